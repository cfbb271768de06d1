#include "core/quantization/multilevel/rotation.h"

#include <cmath>
#include <numeric>

#include "core/math/blas.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

/// A direction in which the sample of queries happens not to vary keeps this share of the mean weight.
constexpr float kLeastQueryWeight = 0.05F;

std::vector<float> columns_of(std::span<const float> rows, std::size_t width, std::size_t first, std::size_t count) {
  std::vector<float> columns(rows.size() / width * count);
  for (std::size_t row = 0; row < rows.size() / width; ++row)
    std::copy_n(&rows[row * width + first], count, &columns[row * count]);
  return columns;
}

std::vector<float> products_of(std::span<const float> a, std::span<const float> b, std::size_t width) {
  std::vector<float> products(a.size() / width * (b.size() / width));
  dot_products(a, b, width, products.data());
  return products;
}

void scale_rows(std::span<float> rows, std::span<const float> factors) {
  for (std::size_t i = 0; i < rows.size(); ++i) rows[i] *= factors[i / factors.size()];
}

/// With queries, the axes are principal in a space where every direction is asked about equally.
PrincipalAxes axes_of_slice(std::span<const float> offsets, std::span<const float> queries, std::size_t width) {
  if (queries.empty()) return principal_axes(offsets, width);
  PrincipalAxes asked = principal_axes(queries, width);
  const float mean =
      std::accumulate(asked.variances.begin(), asked.variances.end(), 1e-30F) / static_cast<float>(width);
  for (float& weight : asked.variances) weight = std::sqrt(std::max(weight, 0.0F) / mean + kLeastQueryWeight);
  std::vector<float> weighing = asked.axes;
  scale_rows(weighing, asked.variances);
  PrincipalAxes found = principal_axes(products_of(offsets, weighing, width), width);
  for (float& weight : asked.variances) weight = 1 / weight;
  scale_rows(asked.axes, asked.variances);
  found.axes = products_of(found.axes, transposed(asked.axes, width), width);
  return found;
}

/// A Hadamard transform of each block of axes, which makes coordinates with heavy tails more nearly normal.
void mix_blocks(std::span<float> axes, std::size_t width) {
  for (std::size_t stride = 1; stride < kWordBlock; stride *= 2) {
    for (std::size_t i = 0; i < axes.size(); ++i) {
      if ((i / width & stride) != 0) continue;
      float& other = axes[i + stride * width];
      const float sum = axes[i] + other;
      other = (axes[i] - other) * std::sqrt(0.5F);
      axes[i] = sum * std::sqrt(0.5F);
    }
  }
}

}  // namespace

ByteRows ByteRows::of(std::span<const float> rows, std::size_t width) {
  ByteRows bytes{std::vector<std::int8_t>(rows.size()), std::vector<float>(rows.size() / width, 1e-30F)};
  for (std::size_t i = 0; i < rows.size(); ++i)
    bytes.units[i / width] = std::max(bytes.units[i / width], std::abs(rows[i]) / INT8_MAX);
  for (std::size_t i = 0; i < rows.size(); ++i)
    bytes.values[i] = static_cast<std::int8_t>(std::lround(rows[i] / bytes.units[i / width]));
  return bytes;
}

std::vector<float> ByteRows::restored() const {
  std::vector<float> rows(values.size());
  for (std::size_t i = 0; i < rows.size(); ++i)
    rows[i] = static_cast<float>(values[i]) * units[i / (values.size() / units.size())];
  return rows;
}

Rotation::Rotation(std::span<const float> offsets, std::span<const float> queries, std::size_t dimension)
    : slice_(slice_width(dimension)) {
  const std::size_t whole = width(dimension);
  std::vector<float> axes;
  std::vector<float> variances(whole / kWordBlock);
  for (std::size_t first = 0; first < whole; first += slice_) {
    PrincipalAxes found =
        axes_of_slice(columns_of(offsets, whole, first, slice_), columns_of(queries, whole, first, slice_), slice_);
    mix_blocks(found.axes, slice_);
    std::ranges::copy(found.axes, std::back_inserter(axes));
    for (std::size_t i = 0; i < slice_; ++i) variances[(first + i) / kWordBlock] += found.variances[i];
  }
  axes_ = ByteRows::of(axes, slice_);
  blocks_ = row_range(0, variances.size());
  std::ranges::stable_sort(blocks_, std::greater(), [&](std::uint32_t block) { return variances[block]; });
}

Rotation::Rotation(WireReader& in, std::size_t dimension)
    : slice_(slice_width(dimension)),
      axes_{in.list<std::vector<std::int8_t>>(), in.list<std::vector<float>>()},
      blocks_(in.list<std::vector<std::uint32_t>>()) {
  const std::size_t whole = width(dimension);
  if (width() != whole || axes_.values.size() != whole * slice_ || blocks_.size() * kWordBlock != whole ||
      std::ranges::max(blocks_) >= blocks_.size()) {
    fail("the codebook is damaged: its axes do not fit the dimension");
  }
}

void Rotation::write(WireWriter& out) const { out.list(axes_.values).list(axes_.units).list(blocks_); }

void Rotation::project(std::span<const std::int16_t> words, float unit, std::span<float> out) const {
  std::array<std::int32_t, kWordBlock> dots{};
  for (std::size_t at = 0; at < out.size(); at += kWordBlock) {
    const std::size_t first = blocks_[at / kWordBlock] * kWordBlock;
    word_dots(words.subspan(first / slice_ * slice_, slice_), &axes_.values[first * slice_], dots);
#pragma omp simd
    for (std::size_t i = 0; i < kWordBlock; ++i)
      out[at + i] = static_cast<float>(dots[i]) * axes_.units[first + i] * unit;
  }
}

std::vector<float> Rotation::dual_axes() const {
  std::vector<float> duals = axes();
  for (std::size_t at = 0; at < duals.size(); at += slice_ * slice_) {
    const std::span square = std::span(duals).subspan(at, slice_ * slice_);
    std::ranges::copy(transposed(inverted(square, slice_), slice_), square.begin());
  }
  return duals;
}

std::vector<float> Rotation::apply(std::span<const float> matrix, std::span<const float> rows) const {
  std::vector<float> out(rows.size());
  for (std::size_t first = 0; first < width(); first += slice_) {
    const std::vector<float> products =
        products_of(columns_of(rows, width(), first, slice_), matrix.subspan(first * slice_, slice_ * slice_), slice_);
    for (std::size_t rank = 0; rank < blocks_.size(); ++rank) {
      const std::size_t axis = blocks_[rank] * kWordBlock - first;
      for (std::size_t row = 0; axis < slice_ && row < rows.size() / width(); ++row) {
        std::copy_n(&products[row * slice_ + axis], kWordBlock, &out[row * width() + rank * kWordBlock]);
      }
    }
  }
  return out;
}

}  // namespace tiervec
