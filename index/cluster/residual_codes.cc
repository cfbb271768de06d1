#include "index/cluster/residual_codes.h"

#include "core/math/moments.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr std::size_t kTrainingRows = 8192;
constexpr float kLeastScale = 1e-15F;
/// How many times the codes' own error a table's rounding may be.
constexpr float kMostRounding = 2;
constexpr std::size_t kRecentAnchors = 8;

/// Turning costs dimension^2 floats of DRAM, and as many products for each query.
Pq4Quantizer::Shape shape_for(std::size_t count, std::size_t dimension, std::size_t code_bytes) {
  return {dimension, code_bytes, dimension <= 256 && count >= 64 * dimension};
}

Pq4Quantizer load_quantizer(const SegmentFiles& files) {
  const auto shape = shape_for(files.count(), files.manifest().dimension, files.fact("code_bytes", 1, kMostScanBytes));
  files.expect_bytes("codebook", shape.codebook_bytes());
  return {shape, files.load("codebook").bytes()};
}

class ResidualEncoder {
 public:
  using Coding = ResidualCodes::Coding;

  ResidualEncoder(const Source& source, const CentroidGraph& centroids, const ClusterLists& groups,
                  const WriteContext& context)
      : source_(source),
        centroids_(centroids),
        groups_(groups),
        context_(context),
        dimension_(source.vectors.dimension),
        codings_(centroids.count()),
        bias_scales_(centroids.count()),
        biases_(source.vectors.count) {}

  void write(const Membership& membership, std::size_t code_bytes) {
    const std::size_t count = source_.vectors.count;
    for_each_cluster("scaling", [&](NodeId cluster) { measure_scale(cluster); });
    const Pq4Quantizer quantizer = train(membership, shape_for(count, dimension_, code_bytes));
    const std::size_t anchors = source_.metric == Metric::kInnerProduct ? 0 : choose_anchors(quantizer);
    const Table<std::byte> codes(round_up(count, kScanBlock) * code_bytes, context_.workspace);
    for_each_cluster("encoding", [&](NodeId cluster) { encode(cluster, quantizer, codes); });
    SegmentWriter& segment = context_.segment;
    segment.set_fact("code_bytes", static_cast<double>(code_bytes));
    segment.set_fact("anchors", static_cast<double>(anchors));
    segment.add("codebook", Home::kDram, quantizer.codebook());
    segment.add("codes", Home::kDram, codes.all());
    segment.add("biases", Home::kDram, bytes_of(biases_));
    segment.add("bias_scales", Home::kDram, bytes_of(bias_scales_));
    segment.add("codings", Home::kDram, bytes_of(codings_));
  }

 private:
  template <typename Visit>
  void for_each_cluster(std::string_view step, Visit visit) const {
    context_.pool.run(step, codings_.size(), 32, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t cluster = begin; cluster < end; ++cluster) visit(cluster);
    });
  }

  std::vector<float> centroid_of(NodeId cluster) const {
    std::vector<float> centroid(dimension_);
    centroids_.load(cluster, centroid);
    return centroid;
  }

  /// A cluster's centroid as its anchor sees it, rotated.
  std::vector<float> from_anchor(NodeId cluster, NodeId anchor, const Pq4Quantizer& quantizer) const {
    std::vector<float> centroid = centroid_of(cluster);
    if (anchor != kNoNode) std::ranges::transform(centroid, centroid_of(anchor), centroid.begin(), std::minus());
    std::vector<float> rotated(quantizer.shape().padded_dimension());
    quantizer.rotate(centroid, rotated);
    return rotated;
  }

  void load_offset(std::uint32_t row, std::span<const float> centroid, float scale, std::span<float> offset) const {
    load_row(source_.vectors, row, source_.metric, offset);
    centroids_.to_frame(offset);
    const float inverse = 1 / scale;
#pragma omp simd
    for (std::size_t j = 0; j < offset.size(); ++j) offset[j] = (offset[j] - centroid[j]) * inverse;
  }

  void measure_scale(NodeId cluster) {
    const std::vector<float> centroid = centroid_of(cluster);
    std::vector<float> offset(dimension_);
    double squares = 0;
    for (const std::uint32_t row : groups_[cluster]) {
      load_offset(row, centroid, 1, offset);
      squares += squared_length(offset) / static_cast<double>(groups_[cluster].size());
    }
    codings_[cluster].scale = std::max(static_cast<float>(std::sqrt(squares)), kLeastScale);
  }

  Pq4Quantizer train(const Membership& membership, const Pq4Quantizer::Shape& shape) const {
    const std::uint64_t seed = context_.settings.seed;
    std::vector<float> sample;
    for (const std::uint32_t row : sample_rows(source_.vectors.count, kTrainingRows, seed)) {
      const ClusterId home = membership.of(row)[0];
      sample.resize(sample.size() + dimension_);
      load_offset(row, centroid_of(home), codings_[home].scale, std::span(sample).last(dimension_));
    }
    return Pq4Quantizer::train(sample, shape, seed, context_.pool);
  }

  /// Each anchor costs a query a table, so a cluster keeps the frame's centre unless, for a query at its centroid, the
  /// table's rounding would swamp the codes' own error. It then joins a recent anchor, since clusters with near numbers
  /// are near, or becomes one. Returns how many there are.
  std::size_t choose_anchors(const Pq4Quantizer& quantizer) {
    std::vector<float> products(16 * quantizer.shape().subspaces());
    ScanTables tables;
    std::vector<NodeId> anchors;
    for (NodeId cluster = 0; cluster < codings_.size(); ++cluster) {
      Coding& coding = codings_[cluster];
      const auto suits = [&](NodeId anchor) {
        const auto table = quantizer.tabulate(from_anchor(cluster, anchor, quantizer), products, tables);
        return ResidualCodes::rounding_of(quantizer, table) <= kMostRounding * coding.scale * quantizer.error();
      };
      // Vectors that are all the same need no ranking.
      if (coding.scale == kLeastScale || suits(kNoNode)) continue;
      const std::span recent = std::span(anchors).last(std::min(anchors.size(), kRecentAnchors));
      const auto found = std::find_if(recent.rbegin(), recent.rend(), suits);
      coding.anchor = found != recent.rend() ? *found : anchors.emplace_back(cluster);
    }
    return anchors.size();
  }

  void encode(NodeId cluster, const Pq4Quantizer& quantizer, const Table<std::byte>& codes) {
    Coding& coding = codings_[cluster];
    const std::vector<float> centroid = centroid_of(cluster);
    const std::vector<float> anchored = from_anchor(cluster, coding.anchor, quantizer);
    std::vector<float> offset(dimension_);
    std::vector<float> rotated(anchored.size());
    std::vector<float> decoded;
    std::vector<std::byte> code(quantizer.shape().code_bytes);
    std::vector<float> biases;
    const std::size_t first = groups_.starts[cluster];
    const float scale = coding.scale;
    Moments errors;
    for (const std::uint32_t row : groups_[cluster]) {
      load_offset(row, centroid, scale, offset);
      quantizer.rotate(offset, rotated);
      decoded = rotated;
      quantizer.encode(decoded, code.data());
      for (std::size_t j = 0; j < code.size(); ++j) codes[scan_offset(first + biases.size(), j, code.size())] = code[j];
      float bias = 0;
      float error = 0;
#pragma omp simd reduction(+ : bias, error)
      for (std::size_t j = 0; j < dimension_; ++j) {
        bias += (2 * anchored[j] + scale * decoded[j]) * decoded[j];
        error += (decoded[j] - rotated[j]) * (decoded[j] - rotated[j]);
      }
      biases.push_back(scale * bias);
      errors.add(error);
      coding.worst_error = std::max(coding.worst_error, scale * std::sqrt(error));
    }
    coding.error = scale * std::sqrt(errors.mean() / static_cast<float>(dimension_));
    if (biases.empty() || source_.metric == Metric::kInnerProduct) return;
    const auto [least, most] = std::ranges::minmax(biases);
    const float step = std::max((most - least) / 255, 1e-30F);
    bias_scales_[cluster] = {least, step};
    for (std::size_t i = 0; i < biases.size(); ++i) biases_[first + i] = std::lround((biases[i] - least) / step);
  }

  const Source& source_;
  const CentroidGraph& centroids_;
  const ClusterLists& groups_;
  const WriteContext& context_;
  std::size_t dimension_;
  std::vector<Coding> codings_;
  std::vector<ResidualCodes::BiasScale> bias_scales_;
  std::vector<std::uint8_t> biases_;
};

}  // namespace

std::uint64_t ResidualCodes::bytes(std::size_t count, std::size_t dimension, std::size_t clusters,
                                   std::size_t code_bytes) {
  return shape_for(count, dimension, code_bytes).codebook_bytes() + round_up(count, kScanBlock) * code_bytes + count +
         clusters * sizeof(Coding);
}

void ResidualCodes::write(const Source& source, const CentroidGraph& centroids, const Membership& membership,
                          const ClusterLists& groups, std::size_t code_bytes, const WriteContext& context) {
  ResidualEncoder(source, centroids, groups, context).write(membership, code_bytes);
}

ResidualCodes::ResidualCodes(const SegmentFiles& files, std::size_t clusters) : quantizer(load_quantizer(files)) {
  files.fact("places", files.count(), files.count());
  files.expect_bytes("codes", round_up(files.count(), kScanBlock) * quantizer.shape().code_bytes);
  files.expect_bytes("biases", files.count());
  files.expect_bytes("bias_scales", clusters * sizeof(BiasScale));
  codes = files.load("codes");
  biases = files.load("biases");
  bias_scales = files.load("bias_scales");
  // Few vectors have twice the usual error.
  common = {1, quantizer.error(), 2 * quantizer.error() * std::sqrt(static_cast<float>(quantizer.shape().dimension))};
  if (!files.has("codings")) return;
  files.expect_bytes("codings", clusters * sizeof(Coding));
  codings = files.load("codings");
  for (const Coding& coding : codings.as<Coding>()) {
    if (coding.anchor == kNoNode) continue;
    if (coding.anchor >= clusters) files.damaged("codings", "it names a cluster that does not exist");
    has_anchors = true;
  }
}

}  // namespace tiervec
