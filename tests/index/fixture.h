// Builds small indexes in a scratch directory, and checks their answers against brute force.
#pragma once

#include <set>

#include "tests/support/scratch.h"
#include "tests/support/vectors.h"
#include "tiervec/tiervec.h"

namespace tiervec::test {

class IndexFixture : public testing::Test {
 protected:
  Path directory() const { return scratch_ / "index"; }

  Index open(const std::string& on = "dram", const Options& options = {}) const {
    return Index(directory(), {.on = on, .threads = 1, .options = options});
  }

  /// Checks that rows are sorted, with exact distances and no id twice, and returns the recall, counting ties.
  static double verify(const Neighbours& found, const Vectors& base, const Vectors& queries, Metric metric) {
    std::size_t hits = 0;
    std::size_t wanted = 0;
    const double sign = metric == Metric::kInnerProduct ? -1 : 1;
    EXPECT_EQ(found.queries(), queries.count());
    for (std::size_t query = 0; query < found.queries(); ++query) {
      const std::size_t live = std::min(found.places(query), base.count());
      const auto truth = brute_force(base, queries.row(query), metric);
      const auto ids = found.ids_of(query);
      const auto distances = found.distances_of(query);
      EXPECT_EQ(std::set(ids.begin(), ids.begin() + live).size(), live);
      EXPECT_EQ(std::count(ids.begin(), ids.end(), kNoId), ids.size() - live);
      for (std::size_t i = 0; i < live && ids[i] != kNoId; ++i) {
        const double exact = reference_distance(metric, queries.row(query), base.row(ids[i]));
        const double tolerance = 1e-5 * (1 + std::abs(exact));
        EXPECT_NEAR(distances[i], exact, tolerance);
        EXPECT_LE(sign * distances[i == 0 ? 0 : i - 1], sign * distances[i]);
        hits += sign * exact <= sign * truth[live - 1].first + tolerance / 10 ? 1 : 0;
      }
      wanted += live;
    }
    return wanted == 0 ? 1 : static_cast<double>(hits) / static_cast<double>(wanted);
  }

  Scratch scratch_;
};

}  // namespace tiervec::test
