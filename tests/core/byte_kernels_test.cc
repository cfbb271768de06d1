#include "core/math/byte_kernels.h"

#include <algorithm>
#include <cmath>

#include "core/math/sample.h"
#include "core/quantization/field_grid.h"
#include "tests/support/simd_targets.h"
#include "tests/support/vectors.h"

namespace tiervec {
namespace {

/// Rounded points, and their distances by plain arithmetic.
class RoundedPoints {
 public:
  RoundedPoints(std::vector<float> points, std::size_t width) : values_(points.size()), width_(width) {
    for (std::size_t at = 0; at < points.size(); at += width)
      terms_.push_back(round_to_bytes(std::span(points).subspan(at, width), &values_[at]));
  }

  ByteMatrix matrix() const { return {values_.data(), terms_.data(), width_}; }

  double distance(std::size_t a, std::size_t b) const {
    double sum = 0;
    for (std::size_t j = 0; j < width_; ++j) sum += std::pow(coordinate(a, j) - coordinate(b, j), 2);
    return sum;
  }

 private:
  double coordinate(std::size_t i, std::size_t j) const {
    return double{terms_[i].scale} * (values_[i * width_ + j] - kByteZero);
  }

  std::vector<std::uint8_t> values_;
  std::vector<ByteTerms> terms_;
  std::size_t width_;
};

std::vector<float> centred_values(std::size_t count, std::size_t width) {
  std::vector<float> values = test::random_values(count, width, 1);
  for (float& value : values) value -= 64;
  return values;
}

TEST(ByteKernels, RoundingKeepsDistancesEvenWithOneDominantCoordinate) {
  std::vector<float> values = centred_values(40, 128);
  for (std::size_t at = 0; at < values.size(); at += 128) values[at] *= 30;
  const test::Vectors exact(values, 128);
  test::on_every_simd_target([&] {
    const RoundedPoints points(values, 128);
    for (std::size_t i = 1; i < 40; ++i) {
      const double expected = test::reference_distance(Metric::kL2, exact.row(0), exact.row(i));
      EXPECT_NEAR(points.distance(0, i), expected, 0.04 * expected);
    }
  });
}

TEST(ByteKernels, DistancesAndNearestRowsMatchPlainArithmeticOnEveryInstructionSet) {
  constexpr std::size_t kNearest = 5;
  const RoundedPoints points(centred_values(83, 192), 192);
  const std::vector<std::uint32_t> queries = row_range(0, 37);
  const std::vector<std::uint32_t> candidates = row_range(30, 83);
  test::on_every_simd_target([&] {
    std::vector<std::uint16_t> nearest(queries.size() * kNearest);
    nearest_rows(points.matrix(), queries, points.matrix(), candidates, kNearest, nearest.data());
    for (const std::uint32_t query : queries) {
      std::vector<float> found(candidates.size());
      byte_distances(points.matrix(), query, candidates, found.data());
      std::vector<double> expected;
      for (std::size_t i = 0; i < candidates.size(); ++i)
        ASSERT_NEAR(found[i], expected.emplace_back(points.distance(query, candidates[i])), 1);
      std::ranges::sort(expected);
      for (std::size_t rank = 0; rank < kNearest; ++rank) {
        EXPECT_NEAR(points.distance(query, candidates[nearest[query * kNearest + rank]]), expected[rank],
                    1 + 1e-3 * expected[rank]);
      }
    }
  });
}

TEST(FieldGrid, RoundsAWorkedCaseOnEveryInstructionSet) {
  // Two bits in steps of 1, at a scale of 2, stand for -3, -1, 1 and 3.
  const std::array<float, 5> pattern = {-9, -1.5F, 0.5F, 2.5F, 4};
  const std::array<std::int32_t, 5> expected = {0, 1, 2, 3, 3};
  FieldGrid grid;
  std::vector<float> coordinates;
  for (std::size_t i = 0; i < 35; ++i) {
    grid.add_axis(2, 1, 10);
    coordinates.push_back(pattern[i % 5]);
  }
  test::on_every_simd_target([&] {
    std::vector<std::int32_t> fields(35);
    EXPECT_FLOAT_EQ(grid.round(coordinates.data(), 2, fields.data()), 10 * 7 * (36 + 3 * 0.25F + 1));
    for (std::size_t i = 0; i < fields.size(); ++i) EXPECT_EQ(fields[i], expected[i % 5]);
  });
}

}  // namespace
}  // namespace tiervec
