#include "index/layers/row_store.h"

#include <algorithm>
#include <cmath>

#include "core/math/sample.h"
#include "index/attributes/keys.h"
#include "index/filter/labels.h"

namespace tiervec {
namespace {

constexpr std::size_t kLinkEffort = 48;
/// A full list is pruned to this, so that most edges can be added with no pruning.
constexpr std::size_t kPrunedDegree = RowStore::kDegree * 3 / 4;

}  // namespace

/// Copies each list as it is read. One that is being changed may mix old and new neighbours, which are all linked.
class RowStore::Lists {
 public:
  Lists(const RowStore& store, std::size_t count) : store_(store), count_(count) {}

  std::size_t count() const { return count_; }
  static std::size_t max_degree() { return kDegree; }
  void prefetch_row(NodeId row) const {
    prefetch(reinterpret_cast<const std::byte*>(&store_[row].neighbours), sizeof(Row::neighbours));
  }

  Nodes operator[](NodeId row) const {
    std::size_t size = 0;
    for (const std::atomic<NodeId>& neighbour : store_[row].neighbours) {
      list_[size] = neighbour.load(std::memory_order_acquire);
      size += list_[size] != kNoNode ? 1 : 0;
    }
    return {list_.data(), size};
  }

 private:
  const RowStore& store_;
  std::size_t count_;
  mutable std::array<NodeId, kDegree> list_{};
};

RowStore::Row::Row(VectorId row_id, const std::byte* row_vector, std::string row_labels, Fields row_fields)
    : id(row_id), vector(row_vector), labels(std::move(row_labels)), fields(std::move(row_fields)) {
  for (std::atomic<NodeId>& neighbour : neighbours) neighbour.store(kNoNode, std::memory_order_relaxed);
}

RowStore::RowStore(std::size_t dimension, ElementType type, Metric metric)
    : dimension_(dimension), type_(type), metric_(metric) {
  const ElementType point_type = has_own_points() ? ElementType::kFloat32 : type;
  kernel_ = pair_kernel(metric == Metric::kCosine && !has_own_points() ? PairOp::kDot : PairOp::kSquaredL2, point_type,
                        point_type);
}

bool RowStore::has_own_points() const {
  if (metric_ == Metric::kInnerProduct) return true;
  return type_ != ElementType::kFloat32 && (metric_ == Metric::kCosine || element_bytes(type_) > 1);
}

std::size_t RowStore::bytes_of_row() const {
  return sizeof(Row) + vector_bytes() + (has_own_points() ? (dimension_ + 1) * sizeof(float) : 0);
}

NodeId RowStore::append(Commit& commit, const Schema& schema) {
  const auto first = static_cast<NodeId>(rows_.size());
  if (commit.added.empty()) return first;
  const std::byte* vector = vectors_.emplace_back(std::move(commit.added_vectors)).data();
  const std::size_t string_ids = number_of_string_ids(schema).value_or(SIZE_MAX);
  commit.added_fields.resize(commit.added.size());
  const MutexLock lock(labelling_);
  for (NodeId i = 0; i < commit.added.size(); ++i, vector += vector_bytes()) {
    const auto found = commit.labels.find(commit.added[i]);
    const Row& row = *rows_.emplace_back(commit.added[i], vector, found != commit.labels.end() ? found->second : "",
                                         std::move(commit.added_fields[i]));
    if (const auto* id = std::get_if<std::string>(&field_of(row.fields, string_ids)))
      rows_by_string_id_.emplace(*id, first + i);
    if (row.labels.empty()) continue;
    for_each_label(row.labels, [&](std::string_view label) {
      labelling_.assert_held();
      rows_by_label_[std::string(label)].add(std::array{first + i});
    });
  }
  return first;
}

std::shared_ptr<const Bitmap> RowStore::rows_with(std::string_view label) const {
  const MutexLock lock(labelling_);
  const auto found = rows_by_label_.find(label);
  return found != rows_by_label_.end() ? std::make_shared<Bitmap>(found->second) : std::make_shared<Bitmap>();
}

std::vector<NodeId> RowStore::rows_named(std::string_view string_id) const {
  const MutexLock lock(labelling_);
  std::vector<NodeId> rows;
  for (auto [next, end] = rows_by_string_id_.equal_range(string_id); next != end; ++next) rows.push_back(next->second);
  return rows;
}

// Rows that come together are often alike, so entry points spread over time are spread over the data too.
template <typename Distance>
void RowStore::explore(std::size_t count, std::size_t effort, Search& search, Distance distance_to) const {
  search.entries.clear();
  for (std::size_t row = 0; row < count; row += kScannedRows) search.entries.push_back(row);
  search.entries.push_back(count - 1);
  const std::size_t bytes = std::min<std::size_t>(vector_bytes(), 4 * kCacheLineBytes);
  search.graph.run(Lists(*this, count), search.entries, effort, [&](Nodes rows, float* distances) {
    for (const NodeId row : rows) prefetch(rows_[row].vector, bytes);
    for (const NodeId row : rows) *distances++ = distance_to(row);
  });
}

const Frontier& RowStore::nearest(const Query& query, std::size_t count, std::size_t effort, Search& search) const {
  explore(count, effort, search, [&](NodeId row) { return query.distance_to(rows_[row].vector); });
  return search.graph.closest();
}

void RowStore::link(std::size_t count, const std::atomic<bool>& is_stopped) {
  if (count <= std::max(kScannedRows, linked())) return;
  const MutexLock lock(linking_);
  if (has_own_points() && !point_map_) {
    std::vector<std::byte> sample;
    for (const std::uint32_t row : sample_rows(count, kScannedRows, 0))
      sample.insert(sample.end(), rows_[row].vector, rows_[row].vector + vector_bytes());
    point_map_.emplace(VectorView{sample.data(), kScannedRows, dimension_, type_}, row_range(0, kScannedRows), metric_);
  }
  for (std::size_t row = linked(); row < count && !is_stopped; ++row) {
    make_point(row);
    if (row > 0) link_row(row);
    linked_.store(row + 1, std::memory_order_release);
  }
}

void RowStore::make_point(NodeId row) {
  Row& own = rows_[row];
  own.point = own.vector;
  if (point_map_) {
    own.point =
        bytes_of(points_.emplace_back(point_map_->points_of({own.vector, 1, dimension_, type_}, row_range(0, 1))))
            .data();
  } else if (metric_ == Metric::kCosine) {
    own.scale = 1 / std::sqrt(kernel_(own.point, own.point, dimension_));
  }
}

float RowStore::distance(NodeId a, NodeId b) const {
  const float value = kernel_(rows_[a].point, rows_[b].point, dimension_ + (metric_ == Metric::kInnerProduct ? 1 : 0));
  if (metric_ != Metric::kCosine || has_own_points()) return std::min(INFINITY, value);
  return std::max(0.0F, 1 - value * rows_[a].scale * rows_[b].scale);
}

void RowStore::link_row(NodeId row) {
  explore(row, kLinkEffort, search_, [&](NodeId other) { return distance(row, other); });
  std::vector<Candidate>& candidates = search_.graph.expanded();
  set_neighbours(row, candidates);
  const Lists own(*this, row);
  const Lists theirs(*this, row);
  for (const NodeId neighbour : own[row]) {
    const Nodes list = theirs[neighbour];
    if (list.size() < kDegree) {
      rows_[neighbour].neighbours[list.size()].store(row, std::memory_order_release);
      continue;
    }
    candidates = {{distance(neighbour, row), row}};
    for (const NodeId other : list) candidates.push_back({distance(neighbour, other), other});
    set_neighbours(neighbour, candidates);
  }
}

void RowStore::set_neighbours(NodeId row, std::vector<Candidate>& candidates) {
  const Nodes chosen =
      pruner_.prune(row, candidates, {kPrunedDegree}, [&](NodeId a, NodeId b) { return distance(a, b); });
  for (std::size_t i = 0; i < kDegree; ++i)
    rows_[row].neighbours[i].store(i < chosen.size() ? chosen[i] : kNoNode, std::memory_order_release);
}

}  // namespace tiervec
