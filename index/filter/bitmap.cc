#include "index/filter/bitmap.h"

#include <roaring/roaring.h>

#include <algorithm>
#include <new>

namespace tiervec {

/// The C interface is the same in every version of CRoaring, unlike the names of the C++ one.
struct Bitmap::Roaring {
  explicit Roaring(roaring_bitmap_t* made) : bits(made) {
    if (made == nullptr) throw std::bad_alloc();
  }
  Roaring(const Roaring&) = delete;
  Roaring& operator=(const Roaring&) = delete;
  ~Roaring() { roaring_bitmap_free(bits); }

  roaring_bitmap_t* bits;
};

Bitmap::Bitmap() : roaring_(std::make_unique<Roaring>(roaring_bitmap_create())) {}
Bitmap::Bitmap(const Bitmap& other) : roaring_(std::make_unique<Roaring>(roaring_bitmap_copy(other.roaring_->bits))) {}
Bitmap::~Bitmap() = default;

std::shared_ptr<const Bitmap> Bitmap::of(std::vector<NodeId> places) {
  constexpr std::size_t kKeptSample = 2048;
  std::ranges::sort(places);
  const auto bitmap = std::make_shared<Bitmap>();
  bitmap->add(places);
  roaring_bitmap_run_optimize(bitmap->roaring_->bits);
  roaring_bitmap_shrink_to_fit(bitmap->roaring_->bits);
  for (std::size_t i = 0; i < kKeptSample && places.size() > 4 * kKeptSample; ++i)
    bitmap->sample_.push_back(places[spread(i, kKeptSample, places.size())]);
  return bitmap;
}

std::shared_ptr<const Bitmap> Bitmap::union_of(std::span<const Bitmap* const> bitmaps) {
  std::vector<const roaring_bitmap_t*> all;
  for (const Bitmap* bitmap : bitmaps) all.push_back(bitmap->roaring_->bits);
  const auto joined = std::make_shared<Bitmap>();
  joined->roaring_ = std::make_unique<Roaring>(roaring_bitmap_or_many(all.size(), all.data()));
  return joined;
}

void Bitmap::add(Nodes places) { roaring_bitmap_add_many(roaring_->bits, places.size(), places.data()); }
void Bitmap::intersect(const Bitmap& other) { roaring_bitmap_and_inplace(roaring_->bits, other.roaring_->bits); }
bool Bitmap::has(NodeId place) const { return roaring_bitmap_contains(roaring_->bits, place); }
std::size_t Bitmap::count() const { return roaring_bitmap_get_cardinality(roaring_->bits); }

std::uint64_t Bitmap::bytes() const {
  return roaring_bitmap_portable_size_in_bytes(roaring_->bits) + bytes_of(sample_).size();
}

void Bitmap::append_to(std::vector<NodeId>& out) const {
  const std::size_t before = out.size();
  out.resize(before + count());
  if (out.size() > before) roaring_bitmap_to_uint32_array(roaring_->bits, &out[before]);
}

void Bitmap::sample(std::size_t wanted, std::vector<NodeId>& out) const {
  std::vector<NodeId> all;
  if (wanted > sample_.size()) append_to(all);
  const Nodes from = all.empty() ? sample_ : all;
  for (std::size_t i = 0; i < wanted; ++i) out.push_back(from[spread(i, wanted, from.size())]);
}

}  // namespace tiervec
