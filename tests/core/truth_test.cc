#include "core/eval/truth.h"

#include <algorithm>
#include <cmath>

#include "core/math/distance.h"
#include "tests/support/scratch.h"
#include "tests/support/vectors.h"

namespace tiervec::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

/// Measures every pair with the search's own kernel, and sorts.
Neighbours sorted_pairs(const VectorView& base, const VectorView& queries, Metric metric, std::size_t k) {
  Neighbours all;
  Query query(metric, base.type, base.dimension);
  for (std::size_t q = 0; q < queries.count; ++q) {
    query.set(row_of(queries, q), queries.type);
    std::vector<std::pair<float, VectorId>> pairs(base.count);
    for (std::size_t row = 0; row < base.count; ++row) pairs[row] = {query.distance_to(row_of(base, row)), row};
    std::partial_sort(pairs.begin(), pairs.begin() + k, pairs.end());
    for (const auto& [distance, id] : std::span(pairs).first(k)) {
      all.ids.push_back(id);
      all.distances.push_back(flip_for_user(metric, distance));
    }
    all.starts.push_back(all.ids.size());
  }
  return all;
}

void expect_exact(const Vectors& base, const Vectors& queries) {
  for (const Metric metric : kAllMetrics) {
    EXPECT_EQ(exact_neighbours(base.view(), queries.view(), metric, 10, ThreadPool(2)),
              sorted_pairs(base.view(), queries.view(), metric, 10))
        << name_of(metric) << " on " << name_of(base.view().type);
  }
}

TEST(Truth, EqualsBruteForceForEveryType) {
  for (const ElementType type : kAllTypes) expect_exact(random_vectors(1100, 17, 1, type), random_vectors(9, 17, 2));
}

TEST(Truth, EqualsBruteForceAcrossBlocksAndTilesOfQueries) {
  expect_exact(random_vectors(150, 30'000, 1, ElementType::kUint8), random_vectors(2, 30'000, 2, ElementType::kUint8));
  expect_exact(random_vectors(40, 2, 1), random_vectors(600, 2, 2));
}

TEST(Truth, EqualsBruteForceFarFromTheOriginAndAtExtremeScales) {
  // Every other vector is mirrored, so no centre is near the data.
  for (const auto& [offset, scale] : {std::pair{1e6F, 0.1F}, {1e4F, 1e-3F}, {0.0F, 1e15F}, {0.0F, 1e-20F}}) {
    const auto moved = [offset = offset, scale = scale](std::vector<float> values) {
      for (std::size_t i = 0; i < values.size(); ++i)
        values[i] = values[i] * scale + (i / 8 % 2 == 0 ? offset : -offset);
      return Vectors(values, 8);
    };
    expect_exact(moved(random_values(1500, 8, 1)), moved(random_values(8, 8, 2)));
  }
}

TEST(Truth, TiesBreakByIdAndMissingPlacesAreEmpty) {
  const Vectors base({3, 1, 3, 1}, 1);
  const Vectors query({2}, 1);
  EXPECT_THAT(exact_neighbours(base.view(), query.view(), Metric::kL2, 2, ThreadPool()).ids, ElementsAre(0, 1));
  EXPECT_EQ(exact_neighbours(base.view(), query.view(), Metric::kInnerProduct, 5, ThreadPool()),
            (Neighbours{{0, 5}, {0, 2, 1, 3, kNoId}, {6, 6, 2, 2, -INFINITY}}));
  EXPECT_THAT(exact_neighbours(slice(base.view(), 0, 0), query.view(), Metric::kL2, 1, ThreadPool()).ids,
              ElementsAre(kNoId));
  EXPECT_EQ(exact_neighbours(base.view(), slice(query.view(), 0, 0), Metric::kL2, 1, ThreadPool()).queries(), 0U);
}

TEST(Truth, ARangeIncludesItsEdge) {
  const Vectors base({5, 1, 3, 4}, 1);
  const Vectors queries({2, -9}, 1);
  EXPECT_EQ(exact_range(base.view(), queries.view(), Metric::kL2, 4, ThreadPool()),
            (Neighbours{{0, 3, 3}, {1, 2, 3}, {1, 1, 4}, true}));
  EXPECT_EQ(exact_range(base.view(), queries.view(), Metric::kInnerProduct, 8, ThreadPool()),
            (Neighbours{{0, 2, 2}, {0, 3}, {10, 8}, true}));
}

TEST(Truth, BadInputIsRefused) {
  const auto refusal_of = [](const Vectors& queries, std::size_t k) {
    return message_of([&] {
      exact_neighbours(Vectors({1, 2}, 2).view(), queries.view(), Metric::kL2, k, ThreadPool());
    });
  };
  EXPECT_THAT(refusal_of({{1}, 1}, 1), HasSubstr("expected dimension 2, found 1"));
  EXPECT_THAT(refusal_of({{1, 2, 3, NAN}, 2}, 1), HasSubstr("row 1 holds NaN"));
  EXPECT_THAT(refusal_of({{1, 2}, 2}, 0), HasSubstr("from 1 to 100000"));
}

}  // namespace
}  // namespace tiervec::test
