#include "index/cluster/residual_codes.h"

#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr std::size_t kTrainingRows = 8192;

/// Turning costs dimension^2 floats of DRAM, and as many products for each query.
Pq4Quantizer::Shape shape_for(std::size_t count, std::size_t dimension, std::size_t code_bytes) {
  return {dimension, code_bytes, dimension <= 256 && count >= 64 * dimension};
}

Pq4Quantizer load_quantizer(const SegmentFiles& files) {
  const auto shape = shape_for(files.count(), files.manifest().dimension, files.fact("code_bytes", 1, kMostScanBytes));
  files.expect_bytes("codebook", shape.codebook_bytes());
  return {shape, files.load("codebook").bytes()};
}

}  // namespace

std::uint64_t ResidualCodes::bytes(std::size_t count, std::size_t dimension, std::size_t code_bytes) {
  return shape_for(count, dimension, code_bytes).codebook_bytes() + round_up(count, kScanBlock) * code_bytes + count;
}

void ResidualCodes::write(const Source& source, const CentroidGraph& centroids, const Membership& membership,
                          const ClusterLists& groups, std::size_t code_bytes, const WriteContext& context) {
  const std::size_t count = source.vectors.count;
  const std::size_t dimension = source.vectors.dimension;
  const std::uint64_t seed = context.settings.seed;
  const auto load_offset = [&](std::uint32_t row, std::span<const float> centroid, std::span<float> offset) {
    load_row(source.vectors, row, source.metric, offset);
    centroids.to_frame(offset);
#pragma omp simd
    for (std::size_t j = 0; j < dimension; ++j) offset[j] -= centroid[j];
  };
  std::vector<float> sample;
  std::vector<float> home(dimension);
  for (const std::uint32_t row : sample_rows(count, kTrainingRows, seed)) {
    centroids.load(membership.of(row)[0], home);
    sample.resize(sample.size() + dimension);
    load_offset(row, home, std::span(sample).last(dimension));
  }
  const auto quantizer = Pq4Quantizer::train(sample, shape_for(count, dimension, code_bytes), seed, context.pool);

  const Table<std::byte> codes(round_up(count, kScanBlock) * code_bytes, context.workspace);
  std::vector<std::uint8_t> biases(count);
  std::vector<BiasScale> scales(centroids.count());
  context.pool.run("encoding", scales.size(), 32, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    std::vector<float> centroid(dimension);
    std::vector<float> offset(dimension);
    std::vector<float> rotated_centroid(quantizer.shape().padded_dimension());
    std::vector<float> rotated(rotated_centroid.size());
    std::vector<std::byte> code(code_bytes);
    for (std::size_t cluster = begin; cluster < end; ++cluster) {
      centroids.load(cluster, centroid);
      quantizer.rotate(centroid, rotated_centroid);
      std::vector<float> exact;
      const std::size_t first = groups.starts[cluster];
      for (const std::uint32_t row : groups[cluster]) {
        load_offset(row, centroid, offset);
        quantizer.rotate(offset, rotated);
        quantizer.encode(rotated, code.data());
        for (std::size_t j = 0; j < code_bytes; ++j) codes[scan_offset(first + exact.size(), j, code_bytes)] = code[j];
        float bias = 0;
#pragma omp simd reduction(+ : bias)
        for (std::size_t j = 0; j < dimension; ++j) bias += (2 * rotated_centroid[j] + rotated[j]) * rotated[j];
        exact.push_back(bias);
      }
      if (exact.empty() || source.metric == Metric::kInnerProduct) continue;
      const auto [least, most] = std::ranges::minmax(exact);
      scales[cluster] = {least, std::max((most - least) / 255, 1e-30F)};
      for (std::size_t i = 0; i < exact.size(); ++i) {
        biases[first + i] = std::lround((exact[i] - least) / scales[cluster].step);
      }
    }
  });
  context.segment.set_fact("code_bytes", static_cast<double>(code_bytes));
  context.segment.add("codebook", Home::kDram, quantizer.codebook());
  context.segment.add("codes", Home::kDram, codes.all());
  context.segment.add("biases", Home::kDram, bytes_of(biases));
  context.segment.add("bias_scales", Home::kDram, bytes_of(scales));
}

ResidualCodes::ResidualCodes(const SegmentFiles& files, std::size_t clusters) : quantizer(load_quantizer(files)) {
  files.fact("places", files.count(), files.count());
  files.expect_bytes("codes", round_up(files.count(), kScanBlock) * quantizer.shape().code_bytes);
  files.expect_bytes("biases", files.count());
  files.expect_bytes("bias_scales", clusters * sizeof(BiasScale));
  codes = files.load("codes");
  biases = files.load("biases");
  bias_scales = files.load("bias_scales");
}

}  // namespace tiervec
