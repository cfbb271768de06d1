#include "core/quantization/product_quantizer.h"

#include <algorithm>
#include <array>

#include "core/math/kmeans.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr std::size_t kCentroids = ProductQuantizer::kCentroids;
constexpr std::size_t kTrainingRows = 64 * kCentroids;
constexpr std::size_t kTrainingIterations = 10;

/// Where the dimensions do not divide evenly, the first subspaces are one longer.
std::vector<std::uint32_t> subspace_starts(const CodeShape& shape) {
  std::vector<std::uint32_t> starts(shape.code_bytes + 1);
  for (std::size_t subspace = 0; subspace < starts.size(); ++subspace) {
    starts[subspace] =
        subspace * (shape.dimension / shape.code_bytes) + std::min(subspace, shape.dimension % shape.code_bytes);
  }
  return starts;
}

class TableScorer final : public CodeScorer {
 public:
  TableScorer(const ProductQuantizer& quantizer, bool by_subspace)
      : quantizer_(quantizer),
        by_subspace_(by_subspace),
        table_(Mapping::anonymous(quantizer.code_bytes() * kCentroids * sizeof(float))) {}

  void prepare(const Query& query) override {
    const bool by_dot = query.metric() == Metric::kInnerProduct;
    for (std::size_t subspace = 0; subspace < quantizer_.code_bytes(); ++subspace) {
      quantizer_.compare_subspace(by_dot ? PairOp::kDot : PairOp::kSquaredL2, query.floats(), subspace,
                                  &table_.as<float>()[subspace * kCentroids]);
    }
    // Between unit vectors, 1 - cosine is half the squared distance.
    scale_ = by_dot ? -1 : query.metric() == Metric::kCosine ? 0.5F : 1;
  }

  void score(const std::byte* codes, std::span<const std::uint32_t> places, float* out) override {
    const std::size_t subspaces = quantizer_.code_bytes();
    const std::size_t at_once = by_subspace_ ? kSubspacesAtOnce : subspaces;
    std::fill_n(out, places.size(), 0.0F);
    for (std::size_t first = 0; first < subspaces; first += at_once) {
      const std::size_t end = std::min(first + at_once, subspaces);
      for (std::size_t i = 0; i < places.size(); ++i)
        out[i] += scale_ * sum_subspaces(codes + places[i] * subspaces, first, end);
    }
  }

 private:
  /// Their tables take half of an L1 cache.
  static constexpr std::size_t kSubspacesAtOnce = 16;

  float sum_subspaces(const std::byte* code, std::size_t subspace, std::size_t end) const {
    const float* table = table_.as<float>().data() + subspace * kCentroids;
    std::array<float, 4> sums = {};
    for (; subspace + 4 <= end; subspace += 4, table += 4 * kCentroids) {
      const auto word = load<std::uint32_t>(code + subspace);
#pragma GCC unroll 4
      for (std::size_t j = 0; j < 4; ++j) sums[j] += table[j * kCentroids + ((word >> (8 * j)) & 0xFF)];
    }
    for (; subspace < end; ++subspace, table += kCentroids)
      sums[0] += table[std::to_integer<std::size_t>(code[subspace])];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  const ProductQuantizer& quantizer_;
  bool by_subspace_;
  Mapping table_;
  float scale_ = 1;
};

}  // namespace

ProductQuantizer ProductQuantizer::train(const VectorView& vectors, const CodeShape& shape, std::uint64_t seed,
                                         const ThreadPool& pool) {
  const std::vector<float> sample = load_rows(vectors, sample_rows(vectors.count, kTrainingRows, seed), shape.metric);
  const std::vector<std::uint32_t> starts = subspace_starts(shape);
  std::vector<float> codebook(shape.dimension * kCentroids);
  pool.run("training codes", shape.code_bytes, 1,
           [&](std::size_t subspace, std::size_t /*end*/, std::size_t /*worker*/) {
             const std::size_t width = starts[subspace + 1] - starts[subspace];
             std::vector<float> points;
             for (std::size_t at = starts[subspace]; at < sample.size(); at += shape.dimension) {
               points.insert(points.end(), &sample[at], &sample[at] + width);
             }
             const Centroids centroids(kmeans(points, width, {kCentroids, kTrainingIterations, seed + subspace}), width,
                                       kCentroids);
             std::ranges::copy(centroids.matrix(), &codebook[starts[subspace] * kCentroids]);
           });
  return {shape, bytes_of(codebook)};
}

ProductQuantizer::ProductQuantizer(const CodeShape& shape, Bytes codebook)
    : shape_(shape), codebook_(Mapping::anonymous(codebook.size())), subspace_starts_(subspace_starts(shape)) {
  expect_codebook_bytes(codebook, codebook_bytes(shape.dimension));
  std::ranges::copy(codebook, codebook_.data());
}

void ProductQuantizer::compare_subspace(PairOp op, std::span<const float> point, std::size_t subspace,
                                        float* out) const {
  const std::size_t start = subspace_starts_[subspace];
  compare_with_columns(op, point.subspan(start, subspace_starts_[subspace + 1] - start),
                       &codebook_.as<float>()[start * kCentroids], {out, kCentroids});
}

void ProductQuantizer::encode(const VectorView& vectors, std::byte* codes) const {
  constexpr std::size_t kBatch = 64;  // rows that share each subspace's centroids while those are in the L1 cache
  const std::size_t dimension = shape_.dimension;
  std::vector<float> batch(std::min(kBatch, vectors.count) * dimension);
  const auto point = [&](std::size_t i) { return std::span(batch).subspan(i * dimension, dimension); };
  alignas(kCacheLineBytes) std::array<float, kCentroids> distances{};
  for (std::size_t first = 0; first < vectors.count; first += kBatch) {
    const std::size_t rows = std::min(kBatch, vectors.count - first);
    for (std::size_t i = 0; i < rows; ++i) load_row(vectors, first + i, shape_.metric, point(i));
    for (std::size_t subspace = 0; subspace < shape_.code_bytes; ++subspace) {
      for (std::size_t i = 0; i < rows; ++i) {
        compare_subspace(PairOp::kSquaredL2, point(i), subspace, distances.data());
        codes[(first + i) * shape_.code_bytes + subspace] = static_cast<std::byte>(place_of_minimum(distances));
      }
    }
  }
}

// It has its own copy of the codebook, transposed so that a centroid's values share a cache line.
Quantizer::Decoder ProductQuantizer::make_decoder() const {
  const std::span<const float> columns = codebook_.as<float>().first(shape_.dimension * kCentroids);
  std::vector<float> rows(columns.size());
  for (std::size_t i = 0; i < columns.size(); ++i)
    rows[i % kCentroids * shape_.dimension + i / kCentroids] = columns[i];
  return [rows = std::move(rows), starts = subspace_starts_](const std::byte* code, std::span<float> into) {
    for (std::size_t subspace = 0; subspace + 1 < starts.size(); ++subspace) {
      const float* centroid = &rows[std::to_integer<std::size_t>(code[subspace]) * starts.back()];
      for (std::size_t i = starts[subspace]; i < starts[subspace + 1]; ++i) into[i] = centroid[i];
    }
  };
}

std::unique_ptr<CodeScorer> ProductQuantizer::make_scorer(ScoringOrder order) const {
  return std::make_unique<TableScorer>(*this, order == ScoringOrder::kBySubspace);
}

constinit const QuantizerType kProductQuantizer = {
    "product",
    0,
    {.decodes = true},
    {.score_ns_per_byte = 0.35, .rows = 4 * kCentroids},  // its rows are floats
    "a code_bytes within the dimension",
    [](const CodeShape& shape) { return shape.code_bytes <= shape.dimension; },
    ProductQuantizer::codebook_bytes,
    [](const Training& training) -> std::unique_ptr<Quantizer> {
      return std::make_unique<ProductQuantizer>(
          ProductQuantizer::train(training.vectors, training.shape, training.seed, training.pool));
    },
    [](const CodeShape& shape, Bytes codebook) -> std::unique_ptr<Quantizer> {
      return std::make_unique<ProductQuantizer>(shape, codebook);
    }};

}  // namespace tiervec
