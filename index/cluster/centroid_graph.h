// The centroids and their graph, which lead a query to its clusters. They lie in DRAM unless `--on` names a tier.
#pragma once

#include "index/routing/routing_graph.h"
#include "index/segment/index_type.h"

namespace tiervec {

/// Centroids of bytes are bytes. Others are float16, in a frame that is centred and scaled to suit that type; or
/// float32 if they are *wide*, for clusters so tight and far apart that float16 would merge their centroids.
class CentroidGraph {
 public:
  static std::uint64_t fixed_bytes(std::size_t dimension) { return (dimension + 1) * sizeof(float); }
  static std::uint64_t bytes_per_cluster(const Source& source, std::size_t degree, bool is_wide = false);

  /// Whether float16 would move the centroids of more than a few rows by much of the rows' own distance from them.
  static bool must_be_wide(const Source& source, std::span<const float> means, std::span<const NodeId> home_of);

  /// `means` are the centroids as rows of floats, in the units of load_row().
  CentroidGraph(const Source& source, std::vector<float> means, const Graph& graph, bool is_wide);
  /// It loads what `tiers` do not have.
  explicit CentroidGraph(const SegmentFiles& files, const Tiers* tiers = nullptr);
  void write(SegmentWriter& segment) const;

  std::size_t count() const { return graph_.count(); }
  std::size_t dimension() const { return dimension_; }
  std::size_t degree() const { return graph_.max_degree(); }
  Metric metric() const { return metric_; }
  bool is_wide() const { return type_ == ElementType::kFloat32; }

  StreamShape stream_shape() const { return widest(centroids_.stream_shape(), graph_.lists().stream_shape()); }

  /// A centroid in DRAM, or a vector from load_row(), in the frame.
  void load(NodeId cluster, std::span<float> into) const { to_floats(centroid(cluster), type_, into); }
  void to_frame(std::span<float> vector) const;

 private:
  friend class Router;

  std::size_t centroid_bytes() const { return dimension_ * element_bytes(type_); }
  std::byte* centroid(NodeId cluster) const { return centroids_.held().data() + cluster * centroid_bytes(); }
  float scale() const { return frame_.back(); }

  Metric metric_;
  std::size_t dimension_;
  ElementType type_;
  std::vector<float> frame_;  // the centre, then the scale
  RowSection centroids_;
  RoutingGraph graph_;
};

/// One query's way to its clusters. Its distances are in the frame: squared L2, or the negated inner product.
class Router {
 public:
  explicit Router(const CentroidGraph& centroids);

  /// Takes a query as Query::floats() gives it. Centroids on a tier need its stream.
  void aim(std::span<const float> query, ReadStream* stream = nullptr);

  /// The nearest clusters, nearest first, from a search that keeps `slack` more candidates than that.
  std::span<const Candidate> nearest(std::size_t wanted, std::size_t slack);

  /// These clusters, nearest first.
  std::span<const Candidate> rank(Nodes clusters);

  /// A centroid, in the frame.
  void load(NodeId cluster, std::span<float> into);

  std::span<const float> query() const { return values_; }

  /// Converts from the units of Query::distance_to.
  float to_frame(float distance) const;

 private:
  void score(Nodes clusters, float* out);

  const CentroidGraph& centroids_;
  ReadStream* stream_ = nullptr;
  RowReader reader_;
  std::vector<float> values_;
  Query query_;
  std::vector<NodeId> entries_;
  RoutingSearch search_;
  std::size_t searched_ = 0;  // the breadth of the last search for this query
  std::vector<Candidate> found_;
};

}  // namespace tiervec
