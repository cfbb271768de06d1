// Learns a RotatedQuantizer's axes, and shares out the bits of a word between their bands.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "core/math/blas.h"
#include "core/math/sample.h"
#include "core/quantization/normal_rounding.h"
#include "core/quantization/rotated_quantizer.h"

namespace tiervec {
namespace {

/// Rows as offsets from their mean, in a unit that is about their length.
struct CentredRows {
  std::vector<float> rows;
  std::vector<float> mean;
  float unit = 1;
};

/// Rows beyond the reach of any scale are left out, since one of them would draw the mean and the axes to itself.
CentredRows centre_without_outliers(std::vector<float> sample, std::size_t dimension) {
  constexpr float kFarthest = 16;
  const std::size_t count = sample.size() / dimension;
  const auto row = [&](std::size_t i) { return std::span(sample).subspan(i * dimension, dimension); };
  const auto subtract = [&](std::size_t i, std::span<const float> point) {
    std::ranges::transform(row(i), point, row(i).begin(), std::minus());
  };
  // Medians only find the outliers, so a few rows will do.
  const std::vector<float> few = load_rows(view_of(sample, dimension), sample_rows(count, 256, 0), Metric::kL2);
  CentredRows centred{{}, column_medians(few, dimension)};
  std::vector<float> lengths(count);
  for (std::size_t i = 0; i < count; ++i) {
    subtract(i, centred.mean);
    lengths[i] = std::sqrt(squared_length(row(i)));
  }
  std::vector<float> nonzero = lengths;
  std::erase(nonzero, 0.0F);
  if (!nonzero.empty()) centred.unit = std::max(column_medians(nonzero, 1)[0], 1e-12F);
  std::size_t kept = 0;
  std::vector<float> mean(dimension);
  for (std::size_t i = 0; i < count; ++i) {
    if (lengths[i] > kFarthest * centred.unit) continue;
    std::ranges::transform(row(i), row(kept).begin(), [&](float value) { return value / centred.unit; });
    std::ranges::transform(mean, row(kept++), mean.begin(), std::plus());
  }
  for (std::size_t j = 0; j < dimension; ++j) {
    mean[j] /= static_cast<float>(std::max<std::size_t>(kept, 1));
    centred.mean[j] += mean[j] * centred.unit;
  }
  for (std::size_t i = 0; i < kept; ++i) subtract(i, mean);
  sample.resize(kept * dimension);
  centred.rows = std::move(sample);
  return centred;
}

/// Each bit goes where it takes most from the error of a distance. That error is the code's own, times the offset
/// between near vectors, whose variance goes about as the root of the axis's.
std::vector<std::uint32_t> share_bits(std::span<const double> variances, std::span<const std::size_t> sizes) {
  constexpr double kNewBandShare = 0.5;  // each band in use takes time to score
  std::vector<std::uint32_t> bits(variances.size());
  const auto gain = [&](std::size_t b) {
    if (bits[b] + 1 == kNormalLosses.size()) return -1.0;
    return (bits[b] == 0 ? kNewBandShare : 1) * static_cast<double>(sizes[b]) * std::pow(variances[b], 1.5) *
           (kNormalLosses[bits[b]] - kNormalLosses[bits[b] + 1]);
  };
  for (int given = 0; given < 16; ++given) {
    std::size_t best = 0;
    for (std::size_t b = 1; b < bits.size() && bits[b - 1] > 0; ++b) best = gain(b) > gain(best) ? b : best;
    ++bits[best];
  }
  return bits;
}

/// Turns a band's axes at random among themselves, so that all have one variance and one step suits them.
std::vector<float> mix_axes(std::span<const float> axes, std::size_t dimension, std::mt19937_64& random) {
  const std::size_t count = axes.size() / dimension;
  std::vector<float> turn(count * count);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      turn[i * count + j] = turn[j * count + i] = static_cast<float>(random() % 2001) - 1000;
    }
  }
  diagonalise(turn, count);
  std::vector<float> mixed(axes.size());
  dot_products(turn, transposed(axes, dimension), count, mixed.data());
  return mixed;
}

}  // namespace

RotatedQuantizer RotatedQuantizer::train(const VectorView& vectors, const CodeShape& shape, std::uint64_t seed) {
  constexpr std::size_t kRows = 8192;
  const std::size_t dimension = shape.dimension;
  const std::size_t words = words_of(shape);
  const CentredRows centred =
      centre_without_outliers(load_rows(vectors, sample_rows(vectors.count, kRows, seed), shape.metric), dimension);
  const PrincipalAxes principal = principal_axes(centred.rows, dimension);
  std::vector<std::size_t> sizes(most_bands(shape));
  std::vector<double> variances(sizes.size());
  for (std::size_t b = 0; b < sizes.size(); ++b) {
    sizes[b] = std::min(words, dimension - b * words);
    const auto own = std::span(principal.variances).subspan(b * words, sizes[b]);
    variances[b] = std::max(std::accumulate(own.begin(), own.end(), 0.0) / static_cast<double>(sizes[b]), 1e-9);
  }
  const std::vector<std::uint32_t> bits = share_bits(variances, sizes);

  Header header;
  std::vector<std::byte> codebook(codebook_bytes(shape));
  std::byte* const matrix = std::ranges::copy(bytes_of(centred.mean), &codebook[sizeof header]).out;
  std::mt19937_64 random(seed);
  double kept = 0;
  std::vector<float> axes;
  for (std::size_t b = 0; b < bits.size() && bits[b] > 0; ++b) {
    header.bands[b] = {bits[b], static_cast<float>(kNormalSteps[bits[b]] * std::sqrt(variances[b]) * centred.unit)};
    kept += variances[b] * static_cast<double>(sizes[b]);
    const std::size_t first = b * words * dimension;
    const auto mixed = mix_axes(std::span(principal.axes).subspan(first, sizes[b] * dimension), dimension, random);
    axes.insert(axes.end(), mixed.begin(), mixed.end());
  }
  header.axis_unit = std::abs(std::ranges::max(axes, {}, [](float value) { return std::abs(value); })) / INT8_MAX;
  std::ranges::transform(axes, matrix,
                         [&](float value) { return static_cast<std::byte>(std::lround(value / header.axis_unit)); });
  const double all = std::accumulate(principal.variances.begin(), principal.variances.end(), 0.0);
  const double usual = kept + kLeftOutShare * std::max(all - kept, 0.0);
  header.length_unit = static_cast<float>(usual * centred.unit * centred.unit / kUsualLength);
  store(codebook.data(), header);
  return {shape, codebook};
}

}  // namespace tiervec
