// A set of places, as a Roaring bitmap.
#pragma once

#include <memory>
#include <vector>

#include "layout/graph/adjacency.h"

namespace tiervec {

/// Threads may share one that no longer changes.
class Bitmap {
 public:
  Bitmap();
  Bitmap(const Bitmap& other);
  Bitmap& operator=(const Bitmap&) = delete;
  ~Bitmap();

  /// It is compact, and has a sample at hand. The places may come in any order.
  static std::shared_ptr<const Bitmap> of(std::vector<NodeId> places);

  static std::shared_ptr<const Bitmap> union_of(std::span<const Bitmap* const> bitmaps);

  void add(Nodes places);
  void intersect(const Bitmap& other);

  bool has(NodeId place) const;
  std::size_t count() const;
  std::uint64_t bytes() const;
  /// They rise.
  void append_to(std::vector<NodeId>& out) const;
  /// Appends so many, spread evenly. It has more than that.
  void sample(std::size_t wanted, std::vector<NodeId>& out) const;

 private:
  struct Roaring;
  std::unique_ptr<Roaring> roaring_;
  std::vector<NodeId> sample_;
};

/// Which of `total` things is number `i` of an even sample of `count`. It is jittered, since data may be periodic.
inline std::uint64_t spread(std::uint64_t i, std::uint64_t count, std::uint64_t total) {
  const auto border = [&](std::uint64_t of) { return total / count * of + total % count * of / count; };
  return border(i) + ((i + 1) * 0x9E37'79B9'7F4A'7C15 >> 32) % (border(i + 1) - border(i));
}

}  // namespace tiervec
