#include <random>

#include "core/math/moments.h"
#include "core/math/sample.h"
#include "core/quantization/code_trial.h"
#include "core/quantization/multilevel/origins.h"
#include "core/quantization/word_dots.h"
#include "tests/support/scratch.h"
#include "tests/support/simd_targets.h"
#include "tests/support/vectors.h"

namespace tiervec {
namespace {

/// Normal values whose spread falls from the first dimension to the last, around `centre`.
std::vector<float> decaying_cloud(std::size_t count, std::size_t dimension, unsigned seed, float centre = 1) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  std::vector<float> values(count * dimension);
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = centre + normal(random) * 8 / static_cast<float>(8 + i % dimension);
  return values;
}

struct Misses {
  double coarse = 0;  ///< Standard deviations.
  double refined = 0;
  double in_stated_errors = 0;
};

/// Against distances in doubles, through a codebook that has been stored and loaded.
Misses misses_of(const std::vector<float>& base, const std::vector<float>& queries, const CodeShape& shape,
                 const VectorView& sample = {}) {
  constexpr std::size_t kScored = 100;
  const test::Vectors rows(base, shape.dimension);
  const test::Vectors asked(queries, shape.dimension);
  const ThreadPool pool;
  const auto quantizer =
      kMultilevelQuantizer.load(shape, kMultilevelQuantizer.train({rows.view(), shape, 1, pool, sample})->codebook());
  std::vector<std::byte> coarse(kScored * shape.code_bytes + 64);
  std::vector<std::byte> fine(kScored * shape.fine_bytes + 64);
  quantizer->encode_levels(slice(rows.view(), 0, kScored), coarse.data(), fine.data());
  std::vector<CodeLevels> levels(kScored);
  for (std::size_t i = 0; i < kScored; ++i)
    levels[i] = {&coarse[i * shape.code_bytes], shape.fine_bytes > 0 ? &fine[i * shape.fine_bytes] : nullptr};
  const auto scorer = quantizer->make_scorer();
  Query query(shape.metric, ElementType::kFloat32, shape.dimension);
  std::array<Moments, 3> misses;
  for (std::size_t q = 0; q < asked.count(); ++q) {
    query.set(row_of(asked.view(), q), ElementType::kFloat32);
    scorer->prepare(query);
    std::array<float, kScored> scores{};
    std::array<Estimate, kScored> estimates{};
    scorer->score(coarse.data(), row_range(0, kScored), scores.data());
    scorer->refine(levels, estimates.data());
    for (std::size_t i = 0; i < kScored; ++i) {
      const double exact = flip_for_user(
          shape.metric, static_cast<float>(test::reference_distance(shape.metric, asked.row(q), rows.row(i))));
      misses[0].add(scores[i] - exact);
      misses[1].add(estimates[i].distance - exact);
      misses[2].add((estimates[i].distance - exact) / estimates[i].error);
    }
  }
  return {misses[0].deviation(), misses[1].deviation(), std::hypot(misses[2].mean(), misses[2].deviation())};
}

TEST(FieldDots, MatchPlainArithmeticOnEveryInstructionSet) {
  const FieldLayout layout{{2, 16, 3}, {8, 8, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 7, 5, 2}};
  std::mt19937 random(1);
  std::vector<std::int16_t> weights(layout.bits.size() * kWordBlock);
  for (std::int16_t& weight : weights) weight = static_cast<std::int16_t>(static_cast<int>(random() % 2001) - 1000);
  std::vector<std::array<std::uint16_t, 3 * kWordBlock>> words(7);
  std::vector<const std::byte*> codes;
  std::vector<float> expected;
  for (auto& code : words) {
    for (std::uint16_t& word : code) word = random();
    codes.push_back(bytes_of(code).data());
    int sum = 0;
    for (std::size_t block = 0, band = 0; block < 3; ++block) {
      for (int left = layout.bands[block], below = 1; left > 0; --left, below <<= layout.bits[band++]) {
        for (std::size_t i = 0; i < kWordBlock; ++i)
          sum += code[block * kWordBlock + i] / below % (1 << layout.bits[band]) * weights[band * kWordBlock + i];
      }
    }
    expected.push_back(static_cast<float>(sum));
  }
  test::on_every_simd_target([&] {
    std::vector<float> found(codes.size());
    field_dots(layout, weights.data(), codes, found.data());
    EXPECT_EQ(found, expected);
  });
}

TEST(Multilevel, TheFineLevelIsFarCloserAndBothKnowTheirErrors) {
  for (const auto& [dimension, metric] :
       {std::pair(40U, Metric::kL2), {97U, Metric::kCosine}, {130U, Metric::kInnerProduct}, {790U, Metric::kL2}}) {
    SCOPED_TRACE(dimension);
    const std::vector<float> base = decaying_cloud(dimension > 200 ? 300 : 800, dimension, 1);
    const std::vector<float> queries = decaying_cloud(8, dimension, 2);
    const std::size_t code_bytes = round_up(dimension / 4 + 8, 2);
    const Misses both = misses_of(base, queries, {metric, dimension, code_bytes, round_up(dimension / 2 + 16, 2)});
    EXPECT_LT(both.refined, both.coarse / 4);
    EXPECT_THAT(both.in_stated_errors, testing::AllOf(testing::Gt(0.5), testing::Lt(1.6)));
    if (dimension > 200) continue;
    EXPECT_THAT(misses_of(base, queries, {metric, dimension, code_bytes}).in_stated_errors,
                testing::AllOf(testing::Gt(0.5), testing::Lt(1.6)));
  }
}

TEST(Multilevel, ASampleOfQueriesMovesTheBitsToWhereTheyAsk) {
  constexpr std::size_t kDimension = 96;
  const auto reversed = [](std::vector<float> values) {
    std::ranges::reverse(values);
    return values;
  };
  const std::vector<float> base = decaying_cloud(800, kDimension, 1);
  const std::vector<float> queries = reversed(decaying_cloud(8, kDimension, 2, 3));
  const std::vector<float> sample = reversed(decaying_cloud(600, kDimension, 3, 3));
  const CodeShape shape{Metric::kInnerProduct, kDimension, 24};
  EXPECT_LT(misses_of(base, queries, shape, view_of(sample, kDimension)).coarse,
            misses_of(base, queries, shape).coarse / 4);
}

TEST(Multilevel, OneCloudHasOneOriginAndFarGroupsHaveOneEach) {
  constexpr std::size_t kDimension = 24;
  std::vector<float> values = decaying_cloud(1000, kDimension, 1);
  EXPECT_EQ(find_origins(values, kDimension, 100, 1, ThreadPool()).size(), kDimension);
  for (std::size_t row = 0; row < 1000; ++row) values[row * kDimension + row % 5] += 1000;
  const std::vector<float> origins = find_origins(values, kDimension, 100, 1, ThreadPool());
  std::vector<float> distances(origins.size() / kDimension);
  EXPECT_LE(distances.size(), 6U);
  for (std::size_t row = 0; row < 5; ++row) {
    EXPECT_LT(distances[nearest_origin(origins, std::span(values).subspan(row * kDimension, kDimension), distances)],
              30);
  }
  EXPECT_EQ(find_origins(values, kDimension, 3, 1, ThreadPool()).size(), 3 * kDimension);
}

TEST(Quantizers, ACodebookThatIsCutShortIsRefusedByEach) {
  const std::vector<float> values = decaying_cloud(300, 24, 1);
  const CodeShape shape{Metric::kL2, 24, 24};
  const ThreadPool pool;
  for (const QuantizerType* type : quantizer_types()) {
    if (!type->can_have(shape)) continue;
    std::vector<std::byte> codebook = type->train({view_of(values, 24), shape, 1, pool})->codebook();
    EXPECT_LE(codebook.size(), type->codebook_bytes(24)) << type->name;
    codebook.pop_back();
    EXPECT_THAT(test::message_of<Error>([&] { type->load(shape, codebook); }), testing::HasSubstr("damaged"))
        << type->name;
  }
}

TEST(CodeTrial, AMinorityThatIsServedBadlyDecidesTheError) {
  constexpr std::size_t kDimension = 24;
  std::vector<float> values = decaying_cloud(1500, kDimension, 1);
  const ThreadPool pool;
  const auto quantizer = kRotatedQuantizer.train({view_of(values, kDimension), {Metric::kL2, kDimension, 24}, 1, pool});
  const auto error = [&] {
    return CodeTrial(view_of(values, kDimension), {}, Metric::kL2, 1, pool).ranking_error(*quantizer);
  };
  const float before = error();
  for (std::size_t row = 0; row < 1500; row += 7) values[row * kDimension + 3] = -999;
  EXPECT_GT(error(), 10 * before);
}

}  // namespace

}  // namespace tiervec
