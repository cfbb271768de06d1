// The cluster index's parts: balanced k-means, the code scan, and grouping.
#include <glpk.h>

#include <memory>
#include <random>

#include "core/math/balanced_kmeans.h"
#include "core/quantization/pq4_quantizer.h"
#include "layout/cluster/grouping.h"
#include "tests/support/simd_targets.h"
#include "tests/support/vectors.h"

namespace tiervec {
namespace {

Table<ClusterId> table_of(const std::vector<ClusterId>& values) {
  Table<ClusterId> table(values.size(), {});
  std::ranges::copy(values, table.all().begin());
  return table;
}

TEST(BalancedKMeans, BoundsEveryClusterEvenAmongIdenticalVectors) {
  std::vector<float> values = test::random_values(2000, 8, 1);
  values.resize(5000UL * 8, 7);
  values[0] = 1e9;
  for (const std::size_t size : {1, 2, 20, 5000}) {
    Partition partition = balanced_kmeans(view_of(values, 8), size, 1, ThreadPool(2));
    EXPECT_EQ(partition.rows, balanced_kmeans(view_of(values, 8), size, 1, ThreadPool(1)).rows);
    for (std::size_t i = 0; i < partition.clusters(); ++i) {
      ASSERT_GT(partition.starts[i + 1], partition.starts[i]);
      ASSERT_LE(partition.starts[i + 1] - partition.starts[i], size * 3 / 2);
    }
    EXPECT_EQ(partition.starts.back(), 5000);
    std::ranges::sort(partition.rows);
    for (std::size_t i = 0; i < 5000; ++i) ASSERT_EQ(partition.rows[i], i);
  }
}

TEST(FastScan, SumsAsAPlainLoopDoesOnEveryTarget) {
  std::mt19937 random(1);
  for (const std::size_t code_bytes : {1, 3, 4, 27, 128}) {
    ScanTables tables;
    for (std::size_t i = 0; i < 16 * code_bytes; ++i) {
      tables.low[i] = code_bytes == 128 ? 255 - random() % 2 : random();
      tables.high[i] = code_bytes == 128 ? 255 - random() % 2 : random();
    }
    std::vector<std::byte> codes(48 * code_bytes + 64, std::byte{0xFF});
    std::vector<std::uint32_t> expected(48);
    for (std::size_t i = 0; i < 48 * code_bytes; ++i) {
      const std::size_t code = random() % 256;
      codes[scan_offset(i % 48, i / 48, code_bytes)] = static_cast<std::byte>(code);
      expected[i % 48] += tables.low[i / 48 * 16 + code % 16] + tables.high[i / 48 * 16 + code / 16];
    }
    test::on_every_simd_target([&] {
      std::vector<std::uint16_t> sums(48);
      fast_scan(tables, codes.data(), code_bytes, 3, sums.data());
      EXPECT_EQ(std::vector<std::uint32_t>(sums.begin(), sums.end()), expected);
    });
  }
}

TEST(Pq4Quantizer, TurningSpendsTheBitsWhereTheVarianceIs) {
  std::vector<float> sample = test::random_values(1000, 32, 1);
  for (float& value : sample) value -= 64;
  const auto error = [&](bool rotates) {
    return Pq4Quantizer::train(sample, {32, 4, rotates}, 1, ThreadPool()).error();
  };
  EXPECT_LT(error(true), error(false) * 0.7);
}

/// The paper's program: put each vector in one of its clusters' groups, so that the strays' reads are fewest.
double fewest_stray_reads(const Membership& membership, std::span<const std::uint64_t> frequencies) {
  const std::unique_ptr<glp_prob, decltype(&glp_delete_prob)> program(glp_create_prob(), glp_delete_prob);
  double all_reads = 0;
  for (std::size_t row = 0; row < membership.count(); ++row) {
    std::vector<int> columns = {0};  // GLPK counts from 1
    for (const ClusterId cluster : membership.of(row)) {
      columns.push_back(glp_add_cols(program.get(), 1));
      glp_set_col_kind(program.get(), columns.back(), GLP_BV);
      glp_set_obj_coef(program.get(), columns.back(), -static_cast<double>(frequencies[cluster]));
      all_reads += static_cast<double>(frequencies[cluster]);
    }
    const int one_group = glp_add_rows(program.get(), 1);
    glp_set_row_bnds(program.get(), one_group, GLP_FX, 1, 1);
    glp_set_mat_row(program.get(), one_group, static_cast<int>(columns.size()) - 1, columns.data(),
                    std::vector(columns.size(), 1.0).data());
  }
  glp_iocp options;
  glp_init_iocp(&options);
  options.presolve = GLP_ON;
  options.msg_lev = GLP_MSG_OFF;
  EXPECT_EQ(glp_intopt(program.get(), &options), 0);
  EXPECT_EQ(glp_mip_status(program.get()), GLP_OPT);
  return all_reads + glp_mip_obj_val(program.get());
}

TEST(Grouping, ReachesTheOptimumOfTheIntegerProgram) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 10; ++trial) {
    std::vector<ClusterId> slots;
    std::vector<ClusterId> clusters(20);
    std::iota(clusters.begin(), clusters.end(), 0);
    for (std::size_t row = 0; row < 200; ++row) {
      std::ranges::shuffle(clusters, random);
      std::copy_n(clusters.begin(), 1 + random() % 8, std::back_inserter(slots));
      slots.resize((row + 1) * 8, 20);
    }
    std::vector<std::uint64_t> frequencies(20);
    for (std::uint64_t& frequency : frequencies) frequency = random() % 30;
    const Membership membership{20, 8, table_of(slots)};
    const std::vector<ClusterId> groups = choose_groups(membership, frequencies);
    double reads = 0;
    for (std::size_t row = 0; row < 200; ++row) {
      EXPECT_EQ(std::ranges::count(membership.of(row), groups[row]), 1);
      for (const ClusterId cluster : membership.of(row)) {
        reads += cluster == groups[row] ? 0 : static_cast<double>(frequencies[cluster]);
      }
    }
    EXPECT_DOUBLE_EQ(reads, fewest_stray_reads(membership, frequencies));
  }
}

TEST(Grouping, AWeightedHomeIsLeftOnlyForAMuchBusierCluster) {
  const Membership membership{3, 2, {4, {}}};
  std::ranges::copy(std::array{0, 1, 0, 2}, membership.slots.all().begin());
  EXPECT_EQ(choose_groups(membership, std::array<std::uint64_t, 3>{10, 30, 60}, 4), (std::vector<ClusterId>{0, 2}));
}

TEST(Grouping, PutsTheRowsThatAnotherClusterSharesSideBySide) {
  const Membership membership{3, 3, table_of({0, 1, 3, 0, 2, 3, 0, 3, 3, 0, 1, 2, 0, 1, 3})};
  const ClusterLists groups{{0, 5, 5, 5}, table_of({0, 1, 2, 3, 4})};
  order_groups(membership, groups);
  EXPECT_EQ(std::vector(groups[0].begin(), groups[0].end()), (std::vector<std::uint32_t>{2, 1, 3, 4, 0}));
}

}  // namespace
}  // namespace tiervec
