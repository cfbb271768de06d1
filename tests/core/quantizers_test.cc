#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <set>

#include "core/math/blas.h"
#include "core/math/kmeans.h"
#include "core/math/sample.h"
#include "core/quantization/product_quantizer.h"
#include "core/quantization/rotated_quantizer.h"
#include "core/quantization/scalar_codec.h"
#include "core/quantization/word_dots.h"
#include "tests/support/scratch.h"
#include "tests/support/simd_targets.h"
#include "tests/support/vectors.h"

namespace tiervec {
namespace {

/// The estimate and the true distance from one query to each vector.
std::vector<std::pair<double, double>> estimates(const test::Vectors& base, Metric metric, const Quantizer& quantizer) {
  const std::size_t dimension = base.view().dimension;
  std::vector<std::byte> codes(base.count() * quantizer.code_bytes() + 64);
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

std::vector<std::pair<double, double>> estimates(const test::Vectors& base, Metric metric, std::size_t code_bytes) {
  return estimates(base, metric,
                   ProductQuantizer::train(base.view(), {metric, base.view().dimension, code_bytes}, 1, ThreadPool()));
}

/// The mean error over the mean distance from the mean, for all rows but the first.
double rotated_error(const test::Vectors& base, Metric metric, std::size_t code_bytes) {
  const auto all =
      estimates(base, metric, RotatedQuantizer::train(base.view(), {metric, base.view().dimension, code_bytes}, 1));
  const auto pairs = std::span(all).subspan(1);
  double mean = 0;
  for (const auto& pair : pairs) mean += pair.second / static_cast<double>(pairs.size());
  double error = 0;
  double spread = 0;
  for (const auto& [estimate, exact] : pairs) {
    error += std::abs(estimate - exact);
    spread += std::abs(exact - mean);
  }
  return error / spread;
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
  EXPECT_EQ(kmeans(points, 6, {.clusters = 20}, ThreadPool(1)), kmeans(points, 6, {.clusters = 20}, ThreadPool(2)));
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

template <typename T>
std::vector<T> random_odd(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::vector<T> numbers(count);
  for (T& number : numbers) number = static_cast<T>(random() | 1);
  return numbers;
}

TEST(WordDots, MatchPlainArithmeticOnEveryInstructionSet) {
  const auto weights = random_odd<std::int16_t>(3 * kWordBlock, 1);
  const auto rows = random_odd<std::int8_t>(8 * weights.size(), 2);
  std::vector<std::int32_t> expected(8);
  for (std::size_t i = 0; i < rows.size(); ++i) expected[i / weights.size()] += rows[i] * weights[i % weights.size()];
  test::on_every_simd_target([&] {
    std::vector<std::int32_t> found(8);
    word_dots(weights, rows.data(), found);
    EXPECT_EQ(found, expected);
  });
}

TEST(WordScores, MatchPlainArithmeticForEachNumberOfShiftsOnEveryInstructionSet) {
  constexpr std::size_t kWords = 2 * kWordBlock;
  const std::vector<int> all_shifts = {13, 11, 8, 5, 2, 0};
  const std::vector<std::uint32_t> places = {4, 0, 7, 7, 2, 1, 5};
  const auto codes = random_odd<std::int16_t>(8 * kWords, 1);
  for (std::size_t count = 1; count <= WordScoring::kMostShifts; ++count) {
    const auto shifts = std::span(all_shifts).last(count);
    const WordScoring scoring{2 * kWords, shifts, random_odd<std::int16_t>(kWords * count, 2), 3e6F, 1e4F,
                              -0.01F,     5e7F};
    // With small weights and no other term, a float holds each score exactly.
    WordScoring bare{2 * kWords, shifts, scoring.weights, 0, 0, 1, 0};
    for (std::int16_t& weight : bare.weights) weight %= 4;
    std::vector<float> expected;
    std::vector<float> exact;
    for (const std::uint32_t place : places) {
      const auto dot = [&](std::span<const std::int16_t> weights) {
        std::int64_t sum = 0;
        for (std::size_t i = 0; i < weights.size(); ++i) {
          const std::size_t word = i / (kWordBlock * count) * kWordBlock + i % kWordBlock;
          sum += std::int64_t{codes[place * kWords + word] >> shifts[i / kWordBlock % count]} * weights[i];
        }
        return static_cast<std::int32_t>(sum);
      };
      const auto trailer = static_cast<std::uint16_t>(codes[(place + 1) * kWords - 1]);
      const double scale = std::ldexp(1 + (trailer >> 10 & 7) / 8.0, (trailer >> 13) - 5);
      expected.push_back(
          static_cast<float>(3e6 + scale * (scale * (trailer & 1023) * 1e4 - (dot(scoring.weights) + 5e7) / 100)));
      exact.push_back(static_cast<float>(scale * dot(bare.weights)));
    }
    test::on_every_simd_target([&] {
      std::vector<float> found(places.size());
      score_words(scoring, bytes_of(codes).data(), places, found.data());
      EXPECT_THAT(found, testing::Pointwise(testing::FloatNear(200), expected)) << count;
      score_words(bare, bytes_of(codes).data(), places, found.data());
      EXPECT_EQ(found, exact) << count;
    });
  }
}

TEST(RotatedQuantizer, EstimatesCloselyUnderEveryMetricAndBetterWithLongerCodes) {
  const test::Vectors base = test::random_vectors(600, 75, 1);
  for (const Metric metric : test::kAllMetrics) {
    EXPECT_LT(rotated_error(base, metric, 40), 0.05) << name_of(metric);
    EXPECT_LT(rotated_error(base, metric, 40), rotated_error(base, metric, 8) / 2) << name_of(metric);
  }
}

TEST(RotatedQuantizer, AProductIsThatWithTheDecodedVector) {
  const test::Vectors base = test::random_vectors(300, 50, 1);
  const auto quantizer = RotatedQuantizer::train(base.view(), {Metric::kInnerProduct, 50, 36}, 1);
  const auto pairs = estimates(base, Metric::kInnerProduct, quantizer);
  std::vector<std::byte> code(36);
  std::vector<float> decoded(50);
  for (std::size_t row = 0; row < base.count(); ++row) {
    quantizer.encode(slice(base.view(), row, row + 1), code.data());
    quantizer.make_decoder()(code.data(), decoded);
    const double product =
        test::reference_distance(Metric::kInnerProduct, test::random_vectors(1, 50, 2).row(0), decoded);
    ASSERT_NEAR(pairs[row].first, product, 1e-3 * product);
  }
}

TEST(RotatedQuantizer, OneHugeVectorCostsTheOthersNothing) {
  std::vector<float> values = test::random_values(600, 32, 1);
  const double without = rotated_error({values, 32}, Metric::kL2, 16);
  values[0] = 9e17F;
  EXPECT_LT(rotated_error({values, 32}, Metric::kL2, 16), 1.5 * without);
}

TEST(RotatedQuantizer, GivesNumbersForIdenticalTinyOrNoVectors) {
  for (const auto& values : {std::vector<float>(160, 3), std::vector<float>(160, 1e-30F), std::vector<float>()}) {
    const auto quantizer = RotatedQuantizer::train(test::Vectors(values, 16).view(), {Metric::kL2, 16, 8}, 1);
    for (const auto& pair : estimates(test::random_vectors(5, 16, 1), Metric::kL2, quantizer)) {
      EXPECT_TRUE(std::isfinite(pair.first));
    }
  }
}

TEST(RotatedQuantizer, ACodebookWhoseBandsDoNotFillAWordIsRefused) {
  const CodeShape shape{Metric::kL2, 16, 8};
  const std::vector<std::byte> zeros(RotatedQuantizer::codebook_bytes(shape));
  EXPECT_THAT(test::message_of<Error>([&] { RotatedQuantizer(shape, zeros); }), testing::HasSubstr("damaged"));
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
