// The vectors that have been inserted into a memtable, in the order that they came, and a graph of them that grows a
// row at a time. No row ever moves or leaves.
#pragma once

#include <tbb/concurrent_vector.h>

#include <array>
#include <atomic>
#include <deque>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "core/math/distance.h"
#include "core/threads/mutex.h"
#include "index/filter/bitmap.h"
#include "index/proximity/memory_search.h"
#include "index/proximity/points/point_map.h"
#include "index/proximity/prune.h"
#include "storage/journal.h"

namespace tiervec {

/// One thread at a time may append, and one may link, while any number read and search.
class RowStore {
 public:
  static constexpr std::size_t kDegree = 32;
  /// So many rows are scanned as fast as a graph of them is searched. One row in so many is an entry point.
  static constexpr std::size_t kScannedRows = 256;

  struct Row {
    Row(VectorId row_id, const std::byte* row_vector, std::string row_labels, Fields row_fields);

    VectorId id;
    const std::byte* vector;
    std::string labels;
    Fields fields;
    std::array<std::atomic<NodeId>, kDegree> neighbours;  ///< kNoNode where there is room.
    const std::byte* point = nullptr;                     ///< What it is linked by.
    float scale = 1;
  };

  /// One search's working memory.
  struct Search {
    MemorySearch graph;
    std::vector<NodeId> entries;
  };

  RowStore(std::size_t dimension, ElementType type, Metric metric);

  std::size_t vector_bytes() const { return dimension_ * element_bytes(type_); }
  /// About the DRAM that a row takes.
  std::size_t bytes_of_row() const;
  const Row& operator[](std::size_t row) const { return rows_[row]; }

  /// Takes the rows that a commit adds, and returns the number of the first.
  NodeId append(Commit& commit, const Schema& schema);
  // These may give rows that the caller's view is too old for.
  std::shared_ptr<const Bitmap> rows_with(std::string_view label) const;
  std::vector<NodeId> rows_named(std::string_view string_id) const;

  /// The rows that the graph holds are the first so many.
  std::size_t linked() const { return linked_.load(std::memory_order_acquire); }
  /// Links the first `count` rows, unless they are few. It stops early once `is_stopped` is set.
  void link(std::size_t count, const std::atomic<bool>& is_stopped);
  /// The nearest rows, best first, found from entry points among the first `count`, which are linked.
  const Frontier& nearest(const Query& query, std::size_t count, std::size_t effort, Search& search) const;

 private:
  class Lists;

  template <typename Distance>
  void explore(std::size_t count, std::size_t effort, Search& search, Distance distance_to) const;
  bool has_own_points() const;
  void make_point(NodeId row) REQUIRES(linking_);
  float distance(NodeId a, NodeId b) const;
  void link_row(NodeId row) REQUIRES(linking_);
  void set_neighbours(NodeId row, std::vector<Candidate>& candidates) REQUIRES(linking_);

  std::size_t dimension_;
  ElementType type_;
  Metric metric_;
  tbb::concurrent_vector<Row, std::allocator<Row>> rows_;
  std::deque<std::vector<std::byte>> vectors_;
  PairKernel kernel_;

  mutable Mutex labelling_;
  std::map<std::string, Bitmap, std::less<>> rows_by_label_ GUARDED_BY(labelling_);
  std::unordered_multimap<std::string_view, NodeId> rows_by_string_id_ GUARDED_BY(labelling_);

  std::atomic<std::size_t> linked_ = 0;
  Mutex linking_;
  std::optional<PointMap> point_map_ GUARDED_BY(linking_);
  std::deque<std::vector<float>> points_ GUARDED_BY(linking_);
  Search search_ GUARDED_BY(linking_);
  Pruner pruner_ GUARDED_BY(linking_);
};

}  // namespace tiervec
