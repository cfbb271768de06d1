#include <array>

#include "core/base/error.h"
#include "index/cluster/planner.h"

namespace tiervec {
namespace {

/// A run in a layout with postings, where places fit 32 bits.
struct Piece {
  std::uint32_t first = 0;
  std::uint32_t count = 0;
  bool is_group = false;
};

class ListPlanner final : public Planner {
 public:
  explicit ListPlanner(const StoredClusters& index) : index_(index) {}

  std::span<const Run> plan(const PlanRequest& request, ReadStream& stream) override {
    runs_.clear();
    for (const Candidate& cluster : request.clusters) runs_.push_back(index_.layout.group(cluster.node));
    if (!index_.layout.has_postings()) return runs_;
    // Groups come first and the sort is stable, so a group precedes the postings that name its places.
    pieces_.clear();
    for (const Run& group : runs_) {
      if (group.count > 0)
        pieces_.push_back({static_cast<std::uint32_t>(group.first), static_cast<std::uint32_t>(group.count), true});
    }
    // What a far cluster shares with those that are not searched is seldom an answer.
    const double near = std::ceil(index_.options.stray_share * static_cast<double>(request.clusters.size()));
    add_out_of_group_postings(request.clusters.first(static_cast<std::size_t>(near)), stream);
    if (pieces_.empty()) return {};
    sort_pieces();
    index_.options.merges ? merge_pieces() : drop_repeats();
    return runs_;
  }

 private:
  void add_out_of_group_postings(std::span<const Candidate> clusters, ReadStream& stream) {
    const AddressFormat format = index_.layout.address();
    const std::uint64_t places = index_.layout.places();
    lists_.clear();
    for (const Candidate& cluster : clusters) lists_.push_back(index_.layout.postings(cluster.node));
    const auto offset_of = [&](std::uint64_t entry) { return entry * format.bytes; };
    read_runs(stream, index_.shape, index_.postings, lists_, format.bytes, offset_of, [&](Bytes entries) {
      for (std::size_t at = 0; at < entries.size(); at += format.bytes) {
        const Run run = format.decode(&entries[at]);
        if (run.first + run.count > places) {
          fail("section 'postings' is damaged: it names place {} of {}; run `tiervec check`", run.first + run.count - 1,
               places);
        }
        pieces_.push_back({static_cast<std::uint32_t>(run.first), static_cast<std::uint32_t>(run.count)});
      }
    });
  }

  /// A radix sort, since a comparison of two addresses cannot be predicted.
  void sort_pieces() {
    const unsigned bits = index_.layout.address().place_bits;
    const unsigned digit_bits = divide_up(bits, divide_up(bits, kMostDigitBits));
    const std::uint64_t mask = (1U << digit_bits) - 1;
    spare_.resize(pieces_.size());
    for (unsigned shift = 0; shift < bits; shift += digit_bits) {
      std::fill_n(starts_.begin(), mask + 1, 0);
      for (const Piece& piece : pieces_) ++starts_[piece.first >> shift & mask];
      std::exclusive_scan(starts_.begin(), starts_.begin() + mask + 1, starts_.begin(), 0U);
      for (const Piece& piece : pieces_) spare_[starts_[piece.first >> shift & mask]++] = piece;
      pieces_.swap(spare_);
    }
  }

  /// Each piece is a read of its own, without the places that an earlier piece has.
  void drop_repeats() {
    runs_.resize(pieces_.size());
    std::size_t kept = 0;
    std::uint64_t end = 0;
    for (const Piece piece : pieces_) {
      const std::uint64_t first = std::max<std::uint64_t>(end, piece.first);
      end = std::max<std::uint64_t>(end, piece.first + piece.count);
      runs_[kept] = {first, end - first};
      kept += end > first ? 1 : 0;
    }
    runs_.resize(kept);
  }

  /// Joins pieces that overlap or nearly touch, so that no place is read twice. A read is left out if it has no group
  /// and the postings name its places too few times to be worth it.
  void merge_pieces() {
    const std::uint64_t gap = index_.options.merge_gap;
    const std::uint64_t least = index_.options.least_out_of_group;
    runs_.resize(pieces_.size());
    std::size_t kept = 0;
    std::uint64_t first = pieces_[0].first;
    std::uint64_t end = first;
    std::uint64_t named = 0;
    for (const Piece piece : pieces_) {
      const std::uint64_t apart = piece.first > end + gap ? 1 : 0;
      kept += apart & (named >= least ? 1 : 0);
      named = (1 - apart) * named + piece.count + (piece.is_group ? least : 0);
      first += apart * (piece.first - first);
      end = std::max<std::uint64_t>(end, piece.first + piece.count);
      runs_[kept] = {first, end - first};
    }
    runs_.resize(kept + (named >= least ? 1 : 0));
  }

  static constexpr unsigned kMostDigitBits = 10;

  const StoredClusters& index_;
  std::vector<Run> runs_;
  std::vector<Run> lists_;
  std::vector<Piece> pieces_;
  std::vector<Piece> spare_;
  std::array<std::uint32_t, 1U << kMostDigitBits> starts_{};
};

}  // namespace

std::unique_ptr<Planner> make_list_planner(const StoredClusters& index) { return std::make_unique<ListPlanner>(index); }

}  // namespace tiervec
