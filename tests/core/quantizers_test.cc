#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <set>

#include "core/blas.h"
#include "core/kmeans.h"
#include "core/product_quantizer.h"
#include "core/sample.h"
#include "core/scalar_codec.h"
#include "tests/support/vectors.h"

namespace tiervec {
namespace {

/// The estimate and the true distance from one query to each vector.
std::vector<std::pair<double, double>> estimates(const test::Vectors& base, Metric metric, std::size_t code_bytes) {
  const std::size_t dimension = base.view().dimension;
  const auto quantizer = ProductQuantizer::train(base.view(), {metric, dimension, code_bytes}, 1, Team());
  std::vector<std::byte> codes(base.count() * code_bytes + 64);
  quantizer.encode(base.view(), codes.data());
  const test::Vectors queries = test::random_vectors(1, dimension, 2);
  Query query(metric, ElementType::kFloat32, dimension);
  query.set(row_of(queries.view(), 0), ElementType::kFloat32);
  const auto scorer = quantizer.make_scorer();
  scorer->prepare(query);
  std::vector<std::uint32_t> places(base.count());
  std::iota(places.begin(), places.end(), 0);
  std::vector<float> scores(places.size());
  scorer->score(codes.data(), places, scores.data());
  std::vector<std::pair<double, double>> pairs(places.size());
  for (const std::uint32_t i : places) {
    pairs[i] = {flip_for_user(metric, scores[i]), test::reference_distance(metric, queries.row(0), base.row(i))};
  }
  return pairs;
}

TEST(Sample, RowsAreDistinctRisingAndInRange) {
  const auto rows = sample_rows(1000, 333, 7);
  EXPECT_EQ(std::set(rows.begin(), rows.end()).size(), 333U);
  EXPECT_TRUE(std::is_sorted(rows.begin(), rows.end()));
  EXPECT_LT(rows.back(), 1000U);
  EXPECT_EQ(sample_rows(3, 10, 7), (std::vector<std::uint32_t>{0, 1, 2}));
}

TEST(KMeans, FindsTheMeansOfSeparateGroups) {
  std::vector<float> centroids = kmeans(std::vector<float>{0, 1, 2, 100, 101, 102, 500, 502, 504}, 1, {.clusters = 3});
  std::sort(centroids.begin(), centroids.end());
  EXPECT_EQ(centroids, (std::vector<float>{1, 101, 502}));
}

TEST(KMeans, CentroidsThatStartOnTheSamePointAreSpreadOut) {
  std::vector<float> points(100, 5);
  points[50] = 80;
  points[51] = -40;
  const std::vector<float> centroids = kmeans(points, 1, {.clusters = 3});
  EXPECT_EQ(std::set(centroids.begin(), centroids.end()), (std::set<float>{-40, 5, 80}));
}

TEST(KMeans, ThreadsDoNotChangeTheResult) {
  const std::vector<float> points = test::random_values(3000, 6, 1);
  EXPECT_EQ(kmeans(points, 6, {.clusters = 20}, Team(1)), kmeans(points, 6, {.clusters = 20}, Team(2)));
}

TEST(ProductQuantizer, IsExactWithFewerVectorsThanCentroids) {
  for (const Metric metric : test::kAllMetrics) {
    for (const auto& [estimate, exact] : estimates(test::random_vectors(200, 23, 1), metric, 7)) {
      ASSERT_NEAR(estimate, exact, metric == Metric::kCosine ? 1e-3 : 2e-3 * exact) << name_of(metric);
    }
  }
}

TEST(ProductQuantizer, LongerCodesEstimateBetter) {
  const test::Vectors base = test::random_vectors(1500, 16, 1);
  const auto error_at = [&](std::size_t code_bytes) {
    double error = 0;
    for (const auto& [estimate, exact] : estimates(base, Metric::kL2, code_bytes))
      error += std::abs(estimate / exact - 1);
    return error / 1500;
  };
  EXPECT_LT(error_at(8), error_at(2) / 2);
  EXPECT_LT(error_at(16), error_at(8) / 2);
}

TEST(ScalarCodec, AValueIsOffByAtMostHalfAStep) {
  const test::Vectors base = test::random_vectors(50, 9, 1);  // values span at most 126
  for (const auto& [bytes, steps] : {std::pair(1, 255.0), {2, 65535.0}}) {
    const ScalarCodec codec = ScalarCodec::fit(base.view(), bytes);
    std::vector<std::byte> stored(18);
    std::vector<float> decoded(9);
    for (std::size_t row = 0; row < base.count(); ++row) {
      codec.encode(base.row(row), stored.data());
      codec.decode(stored.data(), decoded);
      for (std::size_t i = 0; i < 9; ++i) ASSERT_NEAR(decoded[i], base.row(row)[i], 63 / steps);
    }
  }
}

TEST(Blas, DiagonalisesAWorkedCase) {
  std::vector<float> matrix = {2, 1, 1, 2};
  const std::vector<float> values = diagonalise(matrix, 2);
  EXPECT_NEAR(values[0], 1, 1e-6);
  EXPECT_NEAR(values[1], 3, 1e-6);
  EXPECT_NEAR(matrix[2], matrix[3], 1e-6);
}

}  // namespace
}  // namespace tiervec
