#include "core/nibble_quantizer.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/blas.h"
#include "core/kernels.h"
#include "core/kmeans.h"

namespace tiervec {
namespace {

constexpr std::size_t kNibbles = 16;
constexpr std::size_t kIterations = 12;

/// Writes the principal axes as the columns of `axes`, and returns their variances, falling.
std::vector<float> find_axes(std::span<const float> sample, const NibbleQuantizer::Shape& shape, float* axes) {
  const std::size_t dimension = shape.dimension;
  const PrincipalAxes principal = principal_axes(sample, dimension);
  for (std::size_t i = 0; i < principal.axes.size(); ++i) {
    axes[i % dimension * shape.padded_dimension() + i / dimension] = principal.axes[i];
  }
  return principal.variances;
}

/// Reverse water-filling gives each dimension its bits; a run ends when it has gathered its share of those left.
void cut_runs(std::span<const float> variances, std::span<float> ends) {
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
  for (std::size_t run = 0; run < ends.size(); ++run) {
    const std::size_t later = ends.size() - run - 1;
    const double share = left / static_cast<double>(later + 1);
    double taken = 0;
    while (end < bits.size() &&
           (taken == 0 || later == 0 || (end + later < bits.size() && taken + bits[end] / 2 < share))) {
      taken += bits[end++];
    }
    left -= taken;
    ends[run] = static_cast<float>(end);
  }
}

}  // namespace

std::size_t NibbleQuantizer::Shape::codebook_bytes() const {
  return sizeof(float) * (kNibbles * dimension + runs() + (turns ? dimension * padded_dimension() : 0) + 1);
}

NibbleQuantizer::NibbleQuantizer(const Shape& shape, Bytes codebook)
    : shape_(shape), values_(shape.codebook_bytes() / sizeof(float)) {
  std::ranges::copy(codebook, reinterpret_cast<std::byte*>(values_.data()));
}

NibbleQuantizer NibbleQuantizer::train(std::span<const float> sample, const Shape& shape, std::uint64_t seed,
                                       const Team& team) {
  NibbleQuantizer quantizer(shape, {});
  std::vector<float>& values = quantizer.values_;
  const std::size_t count = sample.size() / shape.dimension;
  cut_runs(shape.turns ? find_axes(sample, shape, &values[quantizer.axes_at()]) : std::vector(shape.dimension, 1.0F),
           std::span(values).subspan(kNibbles * shape.dimension, shape.runs()));
  const std::size_t stride = shape.padded_dimension();
  std::vector<float> turned(count * stride);
  const auto row = [&](std::size_t i) { return std::span(turned).subspan(i * stride, stride); };
  for (std::size_t i = 0; i < count; ++i) quantizer.turn(sample.subspan(i * shape.dimension, shape.dimension), row(i));

  team.run("training codes", shape.runs(), 1, [&](std::size_t run, std::size_t /*end*/, std::size_t /*worker*/) {
    const std::size_t begin = quantizer.run_begin(run);
    const std::size_t width = quantizer.run_end(run) - begin;
    if (width == 0) return;
    std::vector<float> points;
    for (std::size_t i = 0; i < count; ++i) std::ranges::copy(row(i).subspan(begin, width), std::back_inserter(points));
    const Centroids centroids(kmeans(points, width, {kNibbles, kIterations, seed + run}), width, kNibbles);
    std::ranges::copy(centroids.matrix(), &values[begin * kNibbles]);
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

std::size_t NibbleQuantizer::run_end(std::size_t run) const {
  const float end = values_[kNibbles * shape_.dimension + run];
  return end >= 0 && end < static_cast<float>(shape_.dimension) ? static_cast<std::size_t>(end) : shape_.dimension;
}

void NibbleQuantizer::turn(std::span<const float> vector, std::span<float> turned) const {
  if (shape_.turns) return compare_with_columns(PairOp::kDot, vector, &values_[axes_at()], turned);
  std::ranges::copy(vector, turned.begin());
}

void NibbleQuantizer::encode(std::span<float> turned, std::byte* code) const {
  std::fill_n(code, shape_.code_bytes, std::byte{0});
  std::array<float, kNibbles> distances{};
  for (std::size_t run = 0; run < shape_.runs(); ++run) {
    const std::size_t begin = run_begin(run);
    const std::size_t end = run_end(run);
    compare_with_columns(PairOp::kSquaredL2, turned.subspan(begin, end - begin), &values_[begin * kNibbles], distances);
    const std::size_t nearest = place_of_minimum(distances);
    code[run / 2] |= static_cast<std::byte>(nearest << (run % 2 * 4));
    for (std::size_t j = begin; j < end; ++j) turned[j] = values_[j * kNibbles + nearest];
  }
}

NibbleQuantizer::Scale NibbleQuantizer::tabulate(std::span<const float> turned, std::span<float> scratch,
                                                 ScanTables& tables) const {
  Scale scale;
  float widest = 1e-30F;
  for (std::size_t run = 0; run < shape_.runs(); ++run) {
    const std::size_t begin = run_begin(run);
    const std::span products = scratch.subspan(run * kNibbles, kNibbles);
    compare_with_columns(PairOp::kDot, turned.subspan(begin, run_end(run) - begin), &values_[begin * kNibbles],
                         products);
    const float least = products[place_of_minimum(products)];
    for (float& product : products) widest = std::max(widest, product -= least);
    scale.offset += least;
  }
  scale.step = widest / 255;
  const float inverse = 255 / widest;
  for (std::size_t run = 0; run < shape_.runs(); ++run) {
    std::uint8_t* table = (run % 2 == 0 ? tables.low : tables.high) + run / 2 * kNibbles;
    for (std::size_t i = 0; i < kNibbles; ++i) {
      table[i] = static_cast<std::uint8_t>(std::min(255.0F, scratch[run * kNibbles + i] * inverse + 0.5F));
    }
  }
  return scale;
}

}  // namespace tiervec
