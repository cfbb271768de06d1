#include "index/cluster/centroid_graph.h"

#include <numeric>

#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr float kLargestInFrame = 6e4F;
constexpr float kLargestInWideFrame = 1e15F;
constexpr std::size_t kEntries = 16;
constexpr std::size_t kRankedAtOnce = 32;

ElementType centroid_type(ElementType type, Metric metric, bool is_wide) {
  if (is_wide) return ElementType::kFloat32;
  return element_bytes(type) == 1 && metric != Metric::kCosine ? type : ElementType::kFloat16;
}

/// Medians, so that one far outlier costs the others no precision.
void fit_frame(std::span<const float> means, std::span<float> frame) {
  const std::size_t dimension = frame.size() - 1;
  std::ranges::copy(column_medians(means, dimension), frame.begin());
  std::vector<float> reaches(means.size() / dimension);
  for (std::size_t i = 0; i < means.size(); ++i) {
    reaches[i / dimension] = std::max(reaches[i / dimension], std::abs(means[i] - frame[i % dimension]));
  }
  std::erase_if(reaches, [](float reach) { return reach < 1e-18F; });
  if (!reaches.empty()) frame.back() = 1 / column_medians(reaches, 1)[0];
}

}  // namespace

std::uint64_t CentroidGraph::bytes_per_cluster(const Source& source, std::size_t degree, bool is_wide) {
  return source.vectors.dimension * element_bytes(centroid_type(source.vectors.type, source.metric, is_wide)) +
         (degree + 1) * sizeof(NodeId);
}

bool CentroidGraph::must_be_wide(const Source& source, std::span<const float> means, std::span<const NodeId> home_of) {
  constexpr std::size_t kRowsSeen = 2048;
  constexpr std::size_t kFewShare = 100;
  // Squared, as the sums below are: half of a row's distance, and what float32 itself cannot tell apart.
  constexpr double kHarmfulShare = 0.25;
  constexpr double kFloat32Noise = 0x1p-44;
  if (centroid_type(source.vectors.type, source.metric, false) != ElementType::kFloat16 || means.empty()) return false;
  const std::size_t dimension = source.vectors.dimension;
  std::vector<float> frame(dimension + 1, 1);
  fit_frame(means, frame);
  std::vector<float> row(dimension);
  std::vector<float> rounded(dimension);
  std::vector<std::byte> narrow(dimension * element_bytes(ElementType::kFloat16));
  const std::vector<std::uint32_t> rows = sample_rows(home_of.size(), kRowsSeen, 0);
  std::size_t harmed = 0;
  for (const std::uint32_t number : rows) {
    const std::span mean = means.subspan(home_of[number] * dimension, dimension);
    load_row(source.vectors, number, source.metric, row);
    for (std::size_t j = 0; j < dimension; ++j) rounded[j] = (mean[j] - frame[j]) * frame.back();
    from_floats(rounded, ElementType::kFloat16, narrow.data());
    to_floats(narrow.data(), ElementType::kFloat16, rounded);
    double moved = 0;
    double distance = 0;
    for (std::size_t j = 0; j < dimension; ++j) {
      moved += std::pow(static_cast<double>(rounded[j]) / frame.back() + frame[j] - mean[j], 2);
      distance += std::pow(static_cast<double>(row[j]) - mean[j], 2);
    }
    harmed += moved > kHarmfulShare * distance && distance > kFloat32Noise * squared_length(mean) ? 1 : 0;
  }
  return harmed * kFewShare > rows.size();
}

CentroidGraph::CentroidGraph(const Source& source, std::vector<float> means, const Graph& graph, bool is_wide)
    : metric_(source.metric),
      dimension_(source.vectors.dimension),
      type_(centroid_type(source.vectors.type, metric_, is_wide)),
      frame_(dimension_ + 1),
      centroids_(Resident(means.size() * element_bytes(type_)), centroid_bytes()),
      graph_(graph) {
  frame_.back() = 1;
  if (element_bytes(type_) > 1 && !means.empty()) fit_frame(means, frame_);
  for (NodeId cluster = 0; cluster < count(); ++cluster) {
    const std::span mean = std::span(means).subspan(cluster * dimension_, dimension_);
    to_frame(mean);
    from_floats(mean, type_, centroid(cluster));
  }
}

CentroidGraph::CentroidGraph(const SegmentFiles& files, const Tiers* tiers)
    : metric_(files.manifest().metric),
      dimension_(files.manifest().dimension),
      type_(centroid_type(files.manifest().type, metric_, files.entry().facts.contains("wide_centroids"))) {
  const std::size_t clusters = files.fact("clusters", files.count() > 0 ? 1 : 0, files.count());
  const std::size_t degree = files.fact("centroid_degree", 1, 1024);
  files.expect_bytes("frame", fixed_bytes(dimension_));
  const Resident frame = files.load("frame");
  frame_.assign(frame.as<float>().begin(), frame.as<float>().end());
  centroids_ = RowSection(files, "centroids", clusters, centroid_bytes(), tiers);
  graph_ = RoutingGraph(files, "centroid_graph", clusters, degree,
                        static_cast<NodeId>(files.fact("medoid", 0, std::max<std::size_t>(clusters, 1) - 1)), tiers);
}

void CentroidGraph::write(SegmentWriter& segment) const {
  segment.add("frame", Home::kDram, bytes_of(frame_));
  segment.add("centroids", Home::kDram, centroids_.held().bytes());
  segment.add("centroid_graph", Home::kDram, graph_.lists().held().bytes());
  segment.set_fact("clusters", static_cast<double>(count()));
  segment.set_fact("centroid_degree", static_cast<double>(degree()));
  segment.set_fact("medoid", graph_.medoid());
  if (is_wide()) segment.set_fact("wide_centroids", 1);
}

void CentroidGraph::to_frame(std::span<float> vector) const {
  const float factor = scale();
  const float largest = is_wide() ? kLargestInWideFrame : kLargestInFrame;
#pragma omp simd
  for (std::size_t j = 0; j < dimension_; ++j) {
    const float value = (vector[j] - frame_[j]) * factor;
    vector[j] = value > largest ? largest : value < -largest ? -largest : value;
  }
}

Router::Router(const CentroidGraph& centroids)
    : centroids_(centroids),
      values_(centroids.dimension_),
      query_(centroids.metric_ == Metric::kInnerProduct ? Metric::kInnerProduct : Metric::kL2, centroids.type_,
             centroids.dimension_),
      entries_(sample_rows(centroids.count(), kEntries, 0)) {
  if (std::ranges::count(entries_, centroids.graph_.medoid()) == 0) entries_.push_back(centroids.graph_.medoid());
}

void Router::aim(std::span<const float> query, ReadStream* stream) {
  stream_ = stream;
  searched_ = 0;
  std::ranges::copy(query, values_.begin());
  // Moving the centroids alone changes every inner product by the same amount.
  if (centroids_.metric_ != Metric::kInnerProduct) centroids_.to_frame(values_);
  query_.set(bytes_of(values_).data(), ElementType::kFloat32);
}

float Router::to_frame(float distance) const {
  const float scale = centroids_.scale();
  if (centroids_.metric_ == Metric::kInnerProduct) {
    return scale * std::inner_product(values_.begin(), values_.end(), centroids_.frame_.begin(), distance);
  }
  return distance * scale * scale * (centroids_.metric_ == Metric::kCosine ? 2.0F : 1.0F);
}

void Router::load(NodeId cluster, std::span<float> into) {
  to_floats(reader_.fetch_one(centroids_.centroids_, cluster, stream_), centroids_.type_, into);
}

void Router::score(Nodes clusters, float* out) {
  const auto [rows, places] = reader_.fetch(centroids_.centroids_, clusters, stream_);
  for (const NodeId place : places) *out++ = query_.distance_to(rows + place * centroids_.centroid_bytes());
}

std::span<const Candidate> Router::rank(Nodes clusters) {
  found_.clear();
  std::array<float, kRankedAtOnce> distances{};
  for (std::size_t first = 0; first < clusters.size(); first += kRankedAtOnce) {
    const Nodes some = clusters.subspan(first, std::min(kRankedAtOnce, clusters.size() - first));
    score(some, distances.data());
    for (std::size_t i = 0; i < some.size(); ++i) found_.push_back({std::min(INFINITY, distances[i]), some[i]});
  }
  std::sort(found_.begin(), found_.end());
  return found_;
}

std::span<const Candidate> Router::nearest(std::size_t wanted, std::size_t slack) {
  if (wanted >= centroids_.count()) return rank(row_range(0, centroids_.count()));
  found_.clear();
  if (wanted + slack > searched_)
    search_.run(centroids_.graph_, entries_, searched_ = wanted + slack, stream_,
                [&](Nodes nodes, float* out) { score(nodes, out); });
  for (std::size_t i = 0; i < std::min(wanted, search_.closest().size()); ++i) found_.push_back(search_.closest()[i]);
  return found_;
}

}  // namespace tiervec
