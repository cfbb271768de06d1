// Cuts vectors that do not fit in DRAM into partitions of near ones, and copies them so that each partition is a run of
// rows. A graph's rows are also in order of nearness within each. Later steps then find what they need close together,
// in files of any size.
#pragma once

#include "index/proximity/points/point_map.h"
#include "index/segment/index_type.h"

namespace tiervec {

/// A source's rows in another order, with the ids that they had.
class Reordered {
 public:
  Reordered() = default;
  Reordered(const Source& source, std::span<const std::uint32_t> rows, const Workspace& workspace,
            const ThreadPool& pool);

  /// For rows that rise between each two of `starts`. It makes one pass over the source, however large that is.
  Reordered(const Source& source, std::span<const std::uint32_t> rows, std::span<const std::uint32_t> starts,
            const Workspace& workspace, const ThreadPool& pool);

  const Source& source() const { return source_; }

  /// Row `first + i` becomes what row `first + order[i]` was. Those rows are held in DRAM meanwhile.
  void permute(std::size_t first, std::span<const std::uint32_t> order, const ThreadPool& pool);

 private:
  Reordered(const Source& source, std::span<const std::uint32_t> rows, const Workspace& workspace,
            const std::function<Mapping(const VectorView&)>& copy);

  Mapping vectors_;
  Table<VectorId> ids_;
  Source source_;
};

class Partitions {
 public:
  /// No partition has more than `most_rows`. `order`, if given, receives the row of the source that each new row was.
  Partitions(const Source& source, std::size_t most_rows, const WriteContext& context,
             std::vector<std::uint32_t>* order = nullptr);

  const Source& source() const { return rows_.source(); }
  std::size_t count() const { return starts_.size() - 1; }

  /// Partition p is the rows from starts()[p] up to starts()[p + 1].
  const std::vector<std::uint32_t>& starts() const { return starts_; }

  /// For each partition, the `wanted` rows of other partitions that came nearest to being in it, in rising order.
  std::vector<std::vector<std::uint32_t>> overlap_points(std::size_t wanted, const ThreadPool& pool) const;

 private:
  using Visit = std::function<void(std::size_t row, std::size_t cheapest, std::span<const float> costs)>;

  /// Visits the rows in order. A row's cost in a partition is its squared distance to the centre, plus the partition's
  /// penalty.
  void for_each_row(const Source& source, std::string_view step, const ThreadPool& pool, const Visit& visit) const;
  void load_point(const Source& source, std::uint32_t row, std::span<float> into) const;
  void train(const Source& source, std::size_t partitions, const WriteContext& context);
  void order_each_by_nearness(std::span<std::uint32_t> rows, const WriteContext& context);

  std::optional<PointMap> map_;  // for a graph under the inner product, whose near points are not the near vectors
  std::vector<float> centres_;
  std::vector<float> penalties_;  // they even the partitions out
  std::vector<std::uint32_t> starts_;
  Reordered rows_;
};

/// What a build's budget sets aside for a sample of rows as floats, to train codes or centres.
inline std::uint64_t training_bytes(const VectorView& vectors) {
  return std::min<std::uint64_t>(vectors.count, 20'000) * vectors.dimension * sizeof(float);
}

/// A key for Workspace::remember(): those rows' bytes, and words for all else that the result depends on.
std::uint64_t key_of(const VectorView& vectors, std::span<const std::uint32_t> rows, std::string_view rest,
                     const ThreadPool& pool);

}  // namespace tiervec
