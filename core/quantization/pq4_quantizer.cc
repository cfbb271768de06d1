#include "core/quantization/pq4_quantizer.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/math/blas.h"
#include "core/math/kernels.h"
#include "core/math/kmeans.h"

namespace tiervec {
namespace {

constexpr std::size_t kPq4Centroids = 16;
constexpr std::size_t kIterations = 12;

/// Writes the principal axes as the columns of `axes`, and returns their variances, falling.
std::vector<float> find_axes(std::span<const float> sample, const Pq4Quantizer::Shape& shape, float* axes) {
  const std::size_t dimension = shape.dimension;
  const PrincipalAxes principal = principal_axes(sample, dimension);
  for (std::size_t i = 0; i < principal.axes.size(); ++i) {
    axes[i % dimension * shape.padded_dimension() + i / dimension] = principal.axes[i];
  }
  return principal.variances;
}

/// Reverse water-filling gives each dimension its bits; a subspace ends when it has gathered its share of those left.
void cut_subspaces(std::span<const float> variances, std::span<float> ends) {
  std::vector<double> bits(variances.size());
  double left = 0;
  double level = 0;  // log2 of the distortion
  for (double step = 256; step > 1e-4; step /= 2) {
    left = 0;
    for (std::size_t j = 0; j < bits.size(); ++j) {
      left += bits[j] = std::clamp((std::log2(std::max(variances[j], 1e-30F)) - level) / 2, 0.01, 4.0);
    }
    level += left > 4.0 * static_cast<double>(ends.size()) ? step : -step;
  }
  std::size_t end = 0;
  for (std::size_t subspace = 0; subspace < ends.size(); ++subspace) {
    const std::size_t later = ends.size() - subspace - 1;
    const double share = left / static_cast<double>(later + 1);
    double taken = 0;
    while (end < bits.size() &&
           (taken == 0 || later == 0 || (end + later < bits.size() && taken + bits[end] / 2 < share))) {
      taken += bits[end++];
    }
    left -= taken;
    ends[subspace] = static_cast<float>(end);
  }
}

}  // namespace

std::size_t Pq4Quantizer::Shape::codebook_bytes() const {
  return sizeof(float) * (kPq4Centroids * dimension + subspaces() + (rotates ? dimension * padded_dimension() : 0) + 1);
}

Pq4Quantizer::Pq4Quantizer(const Shape& shape, Bytes codebook)
    : shape_(shape), values_(shape.codebook_bytes() / sizeof(float)) {
  std::ranges::copy(codebook, reinterpret_cast<std::byte*>(values_.data()));
}

Pq4Quantizer Pq4Quantizer::train(std::span<const float> sample, const Shape& shape, std::uint64_t seed,
                                 const ThreadPool& pool) {
  Pq4Quantizer quantizer(shape, {});
  std::vector<float>& values = quantizer.values_;
  const std::size_t count = sample.size() / shape.dimension;
  cut_subspaces(
      shape.rotates ? find_axes(sample, shape, &values[quantizer.axes_at()]) : std::vector(shape.dimension, 1.0F),
      std::span(values).subspan(kPq4Centroids * shape.dimension, shape.subspaces()));
  const std::size_t stride = shape.padded_dimension();
  std::vector<float> rotated(count * stride);
  const auto row = [&](std::size_t i) { return std::span(rotated).subspan(i * stride, stride); };
  for (std::size_t i = 0; i < count; ++i)
    quantizer.rotate(sample.subspan(i * shape.dimension, shape.dimension), row(i));

  pool.run("training codes", shape.subspaces(), 1,
           [&](std::size_t subspace, std::size_t /*end*/, std::size_t /*worker*/) {
             const std::size_t begin = quantizer.subspace_begin(subspace);
             const std::size_t width = quantizer.subspace_end(subspace) - begin;
             if (width == 0) return;
             std::vector<float> points;
             for (std::size_t i = 0; i < count; ++i)
               std::ranges::copy(row(i).subspan(begin, width), std::back_inserter(points));
             const Centroids centroids(kmeans(points, width, {kPq4Centroids, kIterations, seed + subspace}), width,
                                       kPq4Centroids);
             std::ranges::copy(centroids.matrix(), &values[begin * kPq4Centroids]);
           });

  double squares = 0;
  std::vector<std::byte> code(shape.code_bytes);
  std::vector<float> restored(stride);
  for (std::size_t i = 0; i < count; ++i) {
    std::ranges::copy(row(i), restored.begin());
    quantizer.encode(restored, code.data());
    for (std::size_t j = 0; j < shape.dimension; ++j) squares += std::pow(restored[j] - row(i)[j], 2);
  }
  values.back() = static_cast<float>(std::sqrt(squares / static_cast<double>(std::max<std::size_t>(sample.size(), 1))));
  return quantizer;
}

std::size_t Pq4Quantizer::subspace_end(std::size_t subspace) const {
  const float end = values_[kPq4Centroids * shape_.dimension + subspace];
  return end >= 0 && end < static_cast<float>(shape_.dimension) ? static_cast<std::size_t>(end) : shape_.dimension;
}

void Pq4Quantizer::rotate(std::span<const float> vector, std::span<float> rotated) const {
  if (shape_.rotates) return compare_with_columns(PairOp::kDot, vector, &values_[axes_at()], rotated);
  std::ranges::copy(vector, rotated.begin());
}

void Pq4Quantizer::encode(std::span<float> rotated, std::byte* code) const {
  std::fill_n(code, shape_.code_bytes, std::byte{0});
  std::array<float, kPq4Centroids> distances{};
  for (std::size_t subspace = 0; subspace < shape_.subspaces(); ++subspace) {
    const std::size_t begin = subspace_begin(subspace);
    const std::size_t end = subspace_end(subspace);
    compare_with_columns(PairOp::kSquaredL2, rotated.subspan(begin, end - begin), &values_[begin * kPq4Centroids],
                         distances);
    const std::size_t nearest = place_of_minimum(distances);
    code[subspace / 2] |= static_cast<std::byte>(nearest << (subspace % 2 * 4));
    for (std::size_t j = begin; j < end; ++j) rotated[j] = values_[j * kPq4Centroids + nearest];
  }
}

Pq4Quantizer::Scale Pq4Quantizer::tabulate(std::span<const float> rotated, std::span<float> scratch,
                                           ScanTables& tables) const {
  Scale scale;
  float widest = 1e-30F;
  for (std::size_t subspace = 0; subspace < shape_.subspaces(); ++subspace) {
    const std::size_t begin = subspace_begin(subspace);
    const std::span products = scratch.subspan(subspace * kPq4Centroids, kPq4Centroids);
    compare_with_columns(PairOp::kDot, rotated.subspan(begin, subspace_end(subspace) - begin),
                         &values_[begin * kPq4Centroids], products);
    const float least = products[place_of_minimum(products)];
    for (float& product : products) widest = std::max(widest, product -= least);
    scale.offset += least;
  }
  scale.step = widest / 255;
  const float inverse = 255 / widest;
  for (std::size_t subspace = 0; subspace < shape_.subspaces(); ++subspace) {
    std::uint8_t* table = (subspace % 2 == 0 ? tables.low : tables.high) + subspace / 2 * kPq4Centroids;
    for (std::size_t i = 0; i < kPq4Centroids; ++i) {
      table[i] = static_cast<std::uint8_t>(std::min(255.0F, scratch[subspace * kPq4Centroids + i] * inverse + 0.5F));
    }
  }
  return scale;
}

}  // namespace tiervec
