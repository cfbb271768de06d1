// The simulator, on queries that are written by hand, whose rates can be worked out.
#include "experiments/simulation/simulator.h"

#include "experiments/breakdown.h"
#include "tests/support/scratch.h"

namespace tiervec::simulation {
namespace {

using Kind = QueryStep::Kind;

/// Each round computes, asks for so many reads, and waits for them all.
Recording rounds_of(const Profile& profile, std::size_t in_flight, int rounds, int reads, std::uint32_t bytes,
                    float compute_ns) {
  QueryRecord query;
  for (int round = 0; round < rounds; ++round) {
    for (int read = 0; read < reads; ++read) query.push_back({read == 0 ? compute_ns : 0, Kind::kRequest, 0, bytes});
    query.insert(query.end(), reads, {0, Kind::kReceive});
  }
  query.push_back({0, Kind::kEnd});
  const double query_ns = rounds * static_cast<double>(compute_ns);
  return {{profile}, std::vector(100, query), in_flight, query_ns, query_ns};
}

void expect_outcome(const Outcome& outcome, double rate, std::string_view bound) {
  EXPECT_NEAR(outcome.queries_per_second / rate, 1, 0.02);
  EXPECT_EQ(outcome.bound, bound);
}

constexpr Profile kLink{
    .kind = Profile::Kind::kRemote, .latency_ns = 9000, .gigabytes_per_second = 10, .request_ns = 20};

TEST(Simulator, SynchronousQueriesAreBoundByTheirChainOfLatencies) {
  // Ten rounds, of 1,000 ns of compute, 9,000 of latency and 6.4 for the bytes.
  const Recording recording = rounds_of(kLink, 1, 10, 1, 64, 1000);
  const Outcome alone = simulate(recording, {1});
  EXPECT_NEAR(alone.mean_latency_us, 100.064, 0.01);
  expect_outcome(alone, 1e9 / 100'064, "latency");
  expect_outcome(simulate(recording, {4, 2}), 8e9 / 100'064, "latency");
}

TEST(Simulator, InterleavedQueriesAreBoundByTheCoresUntilALinkIsFull) {
  const Recording long_reads = rounds_of(kLink, 16, 5, 2, 4096, 10'000);
  expect_outcome(simulate(long_reads, {4}), 4e9 / 50'000, "compute");
  // A query moves 40,960 bytes, of the 10 GB a second that all hosts share.
  expect_outcome(simulate(long_reads, {32}), 1e10 / 40'960, "bandwidth");
  const Outcome pooled = simulate(long_reads, {8, 4});
  expect_outcome(pooled, 1e10 / 40'960, "bandwidth");
  EXPECT_NEAR(pooled.p50_latency_us / (512 * 4.096), 1, 0.1);  // each of 512 queries waits for all the others' bytes
  expect_outcome(simulate(rounds_of(kLink, 16, 5, 20, 64, 1000), {16}), 1e9 / (100 * 20), "IOPS");
}

TEST(Simulator, NoRateIsMoreThanALinkCarries) {
  const Profile memory{.latency_ns = 300, .gigabytes_per_second = 32, .loads_in_flight = 32};
  for (const Profile& profile : {kLink, memory}) {
    for (const std::size_t in_flight : {1, 2, 4, 8}) {
      const Outcome outcome = simulate(rounds_of(profile, in_flight, 1, 11, 10'240, 20'000), {32});
      EXPECT_LE(outcome.queries_per_second * 11 * 10'240, 1.000'001e9 * profile.gigabytes_per_second) << in_flight;
    }
  }
}

TEST(Simulator, ACoreWaitsForOnlySoManyLoads) {
  const Profile memory{.latency_ns = 400, .gigabytes_per_second = 1000, .loads_in_flight = 8};
  // A query has 5 × 4 × 16 lines, and a core gets 8 of them in 400 ns.
  expect_outcome(simulate(rounds_of(memory, 4, 5, 4, 1024, 10), {2}), 2e9 / (320 * 50), "loads");
}

TEST(Simulator, FewCoresGetTheirShareOfALinkUnlessAQueryIsAlone) {
  Profile shared = kLink;
  shared.cores = 100;
  expect_outcome(simulate(rounds_of(shared, 16, 5, 2, 4096, 1000), {2}), 2e8 / 40'960, "bandwidth");
  EXPECT_NEAR(simulate(rounds_of(shared, 1, 5, 2, 4096, 1000), {1}).mean_latency_us, 5 * (1 + 9 + 2 * 0.4096), 0.01);
}

TEST(Simulator, RefusesAMachineOfNoCoresOrTooMany) {
  EXPECT_THROW(validate({0}), InputError);
  EXPECT_THROW(validate({kMostCores, 2}), InputError);
}

TEST(ReadHeat, GivesTheShareOfTheReadsThatTheHottestPagesTake) {
  ReadHeat heat;
  for (const std::uint64_t page : {7, 7, 7, 2}) heat.add({.section = "graph-0", .offset = page * 4096, .bytes = 512});
  using Point = std::pair<double, double>;
  EXPECT_THAT(heat.curve(std::uint64_t{10} * 4096),
              testing::ElementsAre(Point(0, 0), Point(0.1, 0.75), Point(0.2, 1), Point(1, 1)));
}

}  // namespace
}  // namespace tiervec::simulation
