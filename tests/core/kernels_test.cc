#include "core/math/kernels.h"

#include <cmath>
#include <set>

#include "core/math/distance.h"
#include "tests/support/simd_targets.h"
#include "tests/support/vectors.h"

namespace tiervec {
namespace {

using test::Vectors;

Vectors signed_vector(std::size_t dimension, unsigned seed, ElementType type) {
  std::vector<float> values = test::random_values(1, dimension, seed);
  for (std::size_t i = 1; i < dimension; ++i) values[i] = type == ElementType::kUint8 ? 2 * values[i] : values[i] - 60;
  return {values, dimension, type};
}

double measured(Metric metric, const Vectors& query, const Vectors& stored) {
  Query prepared(metric, stored.view().type, stored.view().dimension);
  prepared.set(row_of(query.view(), 0), query.view().type);
  return flip_for_user(metric, prepared.distance_to(row_of(stored.view(), 0)));
}

TEST(Kernels, EachTargetIsReallyDispatched) {
  std::set<std::string> names;
  test::on_every_simd_target([&] { names.insert(simd_target()); });
  EXPECT_EQ(names.size(), hwy::SupportedAndGeneratedTargets().size());
}

TEST(Kernels, EveryMetricAndPairOfTypesMatchesTheScalarReference) {
  for (const std::size_t dimension : {1, 4, 15, 16, 33, 97, 128, 1008}) {
    for (const ElementType stored_type : test::kAllTypes) {
      for (const ElementType query_type : test::kAllTypes) {
        const Vectors stored = signed_vector(dimension, 1, stored_type);
        const Vectors query = signed_vector(dimension, 2, query_type);
        for (const Metric metric : test::kAllMetrics) {
          const double expected = test::reference_distance(metric, query.row(0), stored.row(0));
          const double tolerance = metric == Metric::kCosine ? 1e-5 : 0.02 * dimension + 1e-5 * std::fabs(expected);
          test::on_every_simd_target([&] {
            EXPECT_NEAR(measured(metric, query, stored), expected, tolerance)
                << name_of(metric) << " " << name_of(query_type) << " " << name_of(stored_type) << " " << dimension;
          });
        }
      }
    }
  }
}

TEST(Kernels, IntegerSumsDoNotOverflowAtTheLargestDimension) {
  const auto filled = [](float value, ElementType type) {
    return Vectors(std::vector<float>(kMaxDimension, value), kMaxDimension, type);
  };
  const Vectors top = filled(255, ElementType::kUint8);
  const Vectors high = filled(127, ElementType::kInt8);
  const Vectors low = filled(-128, ElementType::kInt8);
  test::on_every_simd_target([&] {
    EXPECT_EQ(measured(Metric::kInnerProduct, top, top), 65025.0 * kMaxDimension);
    EXPECT_EQ(measured(Metric::kL2, high, low), 65025.0 * kMaxDimension);
    EXPECT_EQ(measured(Metric::kInnerProduct, high, low), -127.0 * 128 * kMaxDimension);
  });
}

TEST(Kernels, ColumnsAreComparedLikeRows) {
  constexpr std::size_t kRows = 5;
  constexpr std::size_t kColumns = 11 * kColumnBlock;
  const std::vector<float> matrix = test::random_values(kRows, kColumns, 3);
  const std::vector<float> point = test::random_values(1, kRows, 4);
  test::on_every_simd_target([&] {
    for (const auto& [op, metric] :
         {std::pair(PairOp::kSquaredL2, Metric::kL2), {PairOp::kDot, Metric::kInnerProduct}}) {
      std::vector<float> out(kColumns);
      compare_with_columns(op, point, matrix.data(), out);
      for (std::size_t j = 0; j < kColumns; ++j) {
        std::vector<float> column(kRows);
        for (std::size_t i = 0; i < kRows; ++i) column[i] = matrix[i * kColumns + j];
        EXPECT_NEAR(out[j], test::reference_distance(metric, point, column), 0.05);
      }
    }
  });
}

TEST(Kernels, TheFirstMinimumIsFoundAtEveryPlace) {
  test::on_every_simd_target([] {
    std::vector<float> values(3 * kColumnBlock, 7);
    for (std::size_t place = values.size(); place-- > 0;) {
      values[place] = -2;
      EXPECT_EQ(place_of_minimum(values), place);
    }
  });
}

}  // namespace
}  // namespace tiervec
