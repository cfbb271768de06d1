#include <numeric>
#include <random>

#include "core/eval/effort_search.h"
#include "core/math/sample.h"
#include "index/config/presets.h"
#include "index/graph/write/warm_up.h"
#include "index/layers/exact_search.h"
#include "index/proximity/build.h"
#include "index/proximity/traverse.h"
#include "index/proximity/visited_filter.h"
#include "tests/index/fixture.h"
#include "tests/support/simd_targets.h"

namespace tiervec {
namespace {

using test::message_of;
using test::random_vectors;
using test::Vectors;
using testing::ElementsAre;
using testing::HasSubstr;

TEST(Frontier, KeepsWhatSortingWouldAndRecoversTheRestAsItGrows) {
  std::mt19937 random(1);
  std::vector<Candidate> all(300);
  for (NodeId node = 0; node < all.size(); ++node) all[node] = {static_cast<float>(random() % 64), node};
  Frontier frontier;
  frontier.reset(10, true);
  for (int i = 0; i < 6000; ++i) {
    const Candidate& candidate = all[random() % all.size()];
    frontier.offer({{&candidate.node, 1}, &candidate.distance});
  }
  std::sort(all.begin(), all.end());
  for (std::size_t taken = 0; taken < all.size(); frontier.grow()) {
    while (frontier.has_unexpanded()) ASSERT_EQ(frontier.take_closest_unexpanded().node, all[taken++].node);
    ASSERT_EQ(taken, std::min(frontier.capacity(), all.size()));
  }
}

TEST(Frontier, BatchesWithRepeatsLeaveTheClosestAndExpandNoneTwiceAsItGrowsOnEveryInstructionSet) {
  test::on_every_simd_target([] {
    std::mt19937 random(1);
    for (std::size_t capacity : {1, 7, 40, 300, 400}) {
      Frontier frontier;
      frontier.reset(capacity, true);
      std::set<Candidate> offered;
      std::set<NodeId> expanded;
      for (int round = 0; round < 80; ++round) {
        if (round % 20 == 19) {
          capacity += capacity / 2 + 1;
          frontier.resize(capacity, capacity);
        }
        std::vector<NodeId> nodes(random() % (round % 8 == 0 ? 150 : 20));
        std::vector<float> distances;
        for (NodeId& node : nodes) {
          node = random() % 600;
          offered.insert({distances.emplace_back(static_cast<float>(node * 37 % 101) - 20), node});
        }
        frontier.offer({nodes, distances.data()});
        ASSERT_EQ(frontier.size(), std::min(capacity, offered.size()));
        const auto end = std::next(offered.begin(), static_cast<std::ptrdiff_t>(frontier.size()));
        std::size_t place = 0;
        for (auto one = offered.begin(); one != end; ++one) ASSERT_EQ(frontier[place++].node, one->node);
        const auto next =
            std::find_if(offered.begin(), end, [&](Candidate one) { return !expanded.contains(one.node); });
        ASSERT_EQ(frontier.has_unexpanded(), next != end);
        if (next == end) continue;
        ASSERT_EQ(frontier.take_closest_unexpanded().node, next->node);
        expanded.insert(next->node);
      }
    }
  });
}

TEST(Frontier, NegativeDistancesComeFirst) {
  Frontier frontier;
  frontier.reset(3);
  frontier.offer({std::vector<NodeId>{0, 1, 2, 3}, std::vector<float>{2, -1, 0, -8}.data()});
  EXPECT_THAT((std::array{frontier[0].node, frontier[1].node, frontier[2].node}), ElementsAre(3, 1, 2));
}

TEST(VisitedFilter, DropsARepeatAndNoNewNodeEvenWhereHashesAreClosest) {
  VisitedFilter seen;
  std::array<NodeId, 3> unvisited{};
  // The smallest table has 1,024 slots. Numbers whose difference is a Fibonacci number hash closest together.
  for (NodeId gap = 1, next = 2; gap < 1024 * 8192; gap = std::exchange(next, next + gap)) {
    for (NodeId node = 0; node < 200; ++node) {
      seen.reset(1);
      ASSERT_EQ(seen.filter_visited(std::array{node, node + gap, node + gap}, unvisited.data()), 2U)
          << node << " " << gap;
    }
  }
}

/// A graph with no edges, which notes how many nodes were in flight at each wait.
struct Counting {
  std::size_t waiting = 0;
  std::vector<std::size_t> widths;

  void request(Candidate) { ++waiting; }
  std::size_t in_flight() const { return waiting; }
  Scored next(float) {
    widths.push_back(waiting--);
    return {};
  }
};

TEST(Traverse, EachWindowKeepsItsShape) {
  const auto widths = [](WindowShape shape) {
    Frontier frontier;
    frontier.reset(7);
    frontier.offer({std::vector<NodeId>{0, 1, 2, 3, 4, 5, 6}, std::vector<float>(7).data()});
    Counting graph;
    traverse(graph, frontier, Window(shape, 3));
    return graph.widths;
  };
  EXPECT_THAT(widths(WindowShape::kBeam), ElementsAre(3, 2, 1, 3, 2, 1, 1));
  EXPECT_THAT(widths(WindowShape::kPipelined), ElementsAre(3, 3, 3, 3, 3, 2, 1));
  EXPECT_THAT(widths(WindowShape::kWidening), ElementsAre(1, 2, 3, 3, 3, 2, 1));
}

TEST(GraphBuild, EveryNodeIsReachableEvenAtDegreeTwoWithTwinsAndFarGroups) {
  std::vector<float> values = test::random_values(900, 6, 1);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = i % 600 < 60 ? 7 : values[i] + 1e4F * (i / 6 % 3);
  for (const auto builder : {GraphBuilder::kVamana, GraphBuilder::kNsg, GraphBuilder::kHnsw, GraphBuilder::kPipnn}) {
    for (const std::size_t degree : {2, 12}) {
      const Graph graph = build_graph(view_of(values, 6), Metric::kL2, {builder, degree}, ThreadPool());
      EXPECT_EQ(breadth_first(graph.adjacency, {&graph.medoid, 1}).size(), 900U);
      for (NodeId node = 0; node < 900; ++node) {
        std::set<NodeId> distinct(graph.adjacency[node].begin(), graph.adjacency[node].end());
        distinct.erase(node);
        ASSERT_EQ(distinct.size(), graph.adjacency[node].size());
      }
    }
  }
}

class GraphOptionsTest : public test::IndexFixture {
 protected:
  static constexpr std::size_t kCount = 3000;

  GraphOptionsTest() { build(base_.view(), scratch_ / "plain", {{.preset = "second-tier-graph", .options = plain()}}); }

  static Options plain() { return {{"layout", "padded"}, {"degree", "16"}, {"memory", "60%"}, {"code_bytes", "12"}}; }

  void lay_out(const Options& options, const std::string& preset = "") const {
    relayout(scratch_ / "plain", directory(), {.preset = preset, .options = options});
  }

  /// The reads that recall 0.95 takes.
  std::uint64_t reads_with(const Options& options, const std::string& preset = "") const {
    lay_out(options, preset);
    const Neighbours truth = exact_search(StoredIndex(scratch_ / "plain"), queries_.view(), {}, ThreadPool());
    const Reached reached = least_effort(open(), queries_.view(), truth, {}, 0.95);
    EXPECT_GE(verify(reached.results, base_, queries_, Metric::kL2), 0.95);
    return reached.results.statistics.reads;
  }

  std::uint64_t section_bytes(std::string_view name) const {
    return StoredIndex(directory()).segments()[0].section(name).bytes;
  }

  const Vectors base_ = random_vectors(kCount, 32, 1);
  const Vectors queries_ = random_vectors(20, 32, 2);
};

TEST_F(GraphOptionsTest, EachTechniqueSavesReads) {
  const std::uint64_t plain_reads = reads_with({});
  for (const Options& technique : std::vector<Options>{
           {{"entry", "sampled"}, {"entry_share", "0.05"}},
           {{"entry", "centroids"}},
           {{"cache", "nodes"}},
           {{"cache", "adjacency"}, {"rerank", "two-stage"}},
           {{"placement", "bnf"}, {"expansion", "page"}},
           {{"placement", "bnf"}, {"page_cache", "true"}},
           {{"placement", "pack-merge"}, {"expansion", "pagesearch"}},
           {{"layout", "replicated"}, {"expansion", "page"}, {"rerank", "two-stage"}, {"code_bytes", "16"}},
       }) {
    EXPECT_LT(reads_with(technique), plain_reads) << testing::PrintToString(technique);
  }
}

TEST_F(GraphOptionsTest, EveryGraphPresetReachesTheRecall) {
  for (const std::string_view preset : preset_names()) {
    if (preset_options(preset).at("kind") == "graph") reads_with({}, std::string(preset));
  }
}

TEST_F(GraphOptionsTest, AnyMixOfOptionsKeepsEveryVectorAndEdge) {
  const std::map<std::string, std::vector<std::string>> choices = {
      {"layout", {"csr", "padded", "replicated", "split"}},
      {"placement", {"id", "bnp", "bnf", "bns", "pack-merge", "incremental", "grown"}},
      {"pack_lists", {"false", "true"}},
      {"entry", {"medoid", "sampled", "centroids"}},
      {"cache", {"none", "nodes", "adjacency", "adjacency-first"}},
      {"window", {"beam", "pipelined", "widening"}},
      {"beam", {"1", "3", "20"}},
      {"expansion", {"node", "page", "pagesearch"}},
      {"page_cache", {"false", "true"}},
      {"scoring", {"by-code", "by-run"}},
      {"rerank", {"as-read", "two-stage", "three-stage", "adaptive"}},
      {"trim_blocks", {"false", "true"}},
      {"neighbour_codes", {"false", "true"}},
      {"quantizer", {"product", "rotated", "auto"}}};
  const auto graph_sum = [](const Path& index) { return StoredIndex(index).segments()[0].section("graph").checksum; };
  const Vectors many = random_vectors(200, 32, 2);  // the default effort promises a mean, which a few cannot show
  std::mt19937 random(1);
  for (int trial = 0; trial < 15; ++trial) {
    Options mix;
    for (const auto& [key, values] : choices) mix[key] = values[random() % values.size()];
    if (trial >= 12) mix["layout"] = "resident";
    SCOPED_TRACE(testing::PrintToString(mix));
    lay_out(mix);
    const Index index = open();
    EXPECT_GE(verify(index.search(many.view()), base_, many, Metric::kL2), 0.95);
    EXPECT_EQ(Neighbours(open("ssd").search(queries_.view())), index.search(queries_.view()));
    relayout(directory(), directory(), {.preset = "second-tier-graph", .options = plain()});
    EXPECT_EQ(graph_sum(directory()), graph_sum(scratch_ / "plain"));
  }
}

TEST_F(GraphOptionsTest, ThreeStagesReadFewerVectorsThanAPlainSearchOfSplit) {
  const Options split = {{"layout", "split"}, {"filter_codes", "true"}, {"memory", "100%"}, {"code_bytes", "6"}};
  Options staged = split;
  staged["rerank"] = "three-stage";
  EXPECT_LT(reads_with(staged), reads_with(split));
  EXPECT_TRUE(info(directory()).facts.contains("filter_code_bytes"));
}

TEST_F(GraphOptionsTest, TheUnionRuleScoresTheBestOfEachOfTwoDifferentProductCodes) {
  lay_out({{"code_bytes", "4"}, {"page_cache", "false"}}, "dgai");
  const StoredIndex stored(directory());
  const SegmentFiles& files = stored.segments()[0];
  const std::array sets = {Codes(files, ""), Codes(files, Codes::kFilter)};
  EXPECT_EQ(sets[1].quantizer().type().name, "product");
  EXPECT_EQ(sets[1].quantizer().code_bytes(), 4U);
  // At this effort every node is a candidate.
  const auto threshold = static_cast<double>(files.fact("rerank_threshold", 10, 100));
  const auto best = static_cast<std::size_t>(std::ceil(threshold * (1 + std::log10(kCount / threshold))));
  const std::vector<NodeId> nodes = row_range(0, kCount);
  Query query(Metric::kL2, ElementType::kFloat32, 32);
  for (std::size_t row = 0; row < 5; ++row) {
    query.set(row_of(queries_.view(), row), ElementType::kFloat32);
    std::set<NodeId> either;
    for (const Codes& codes : sets) {
      const std::unique_ptr<CodeScorer> scorer = codes.quantizer().make_scorer();
      scorer->prepare(query);
      std::vector<float> estimates(kCount);
      scorer->score(codes.data(), nodes, estimates.data());
      std::vector<NodeId> ranked = nodes;
      std::ranges::stable_sort(ranked, {}, [&](NodeId node) { return estimates[node]; });
      for (const NodeId node : Nodes(ranked).first(best)) either.insert(node);
    }
    ASSERT_GT(either.size(), best);
    const Results found = open().search(slice(queries_.view(), row, row + 1), {.effort = kCount, .breakdown = true});
    EXPECT_EQ(found.statistics.breakdown.value_or(Breakdown()).vectors_scored, either.size());
  }
}

TEST(WarmUp, TheThresholdHoldsWholeQueriesUnderTheUnionRuleAndNeighboursUnderTheSum) {
  // Candidate i has rank i + 1, but for candidate 0, which the two sets of codes rank as given.
  const auto ranking_nearest_at = [](float first, float second) {
    std::vector<float> distances(60);
    std::iota(distances.begin(), distances.end(), 1.0F);
    WarmUpQuery query{distances, {distances, distances}};
    query.estimates[0][0] = first + 0.5F;
    query.estimates[1][0] = second + 0.5F;
    return query;
  };
  std::vector<WarmUpQuery> queries(100, ranking_nearest_at(1, 1));
  queries[0] = queries[1] = ranking_nearest_at(50, 50);
  EXPECT_EQ(rerank_threshold_of(queries, FilterRule::kUnion), 10U);
  queries[2] = ranking_nearest_at(40, 20);
  EXPECT_EQ(rerank_threshold_of(queries, FilterRule::kUnion), 20U);
  EXPECT_EQ(rerank_threshold_of(queries, FilterRule::kSum), 10U);
  std::fill_n(queries.begin() + 2, 19, queries[2]);  // 21 of the 1,000 neighbours are now ranked low
  EXPECT_EQ(rerank_threshold_of(queries, FilterRule::kSum), 30U);
}

TEST_F(GraphOptionsTest, SecondCodesShareASmallBudgetAndAreLeftOutOfOneThatIsTooSmall) {
  for (const char* rule : {"sum", "union"}) {
    Options options = {{"filter_codes", "true"}, {"filter_rule", rule}, {"memory", "140000"}, {"code_bytes", "0"}};
    lay_out(options);
    EXPECT_NEAR(section_bytes("filter_codes"), section_bytes("codes"), 2 * kCount) << rule;
    EXPECT_LE(info(directory()).dram_bytes, 140'000U);
    options["code_bytes"] = "32";
    lay_out(options);
    EXPECT_FALSE(info(directory()).facts.contains("filter_code_bytes")) << rule;
    EXPECT_LE(info(directory()).dram_bytes, 140'000U);
  }
}

TEST_F(GraphOptionsTest, PlainIdsTakeFourBytesEachAndChangeNoAnswer) {
  lay_out({{"layout", "csr"}, {"plain_ids", "false"}});
  EXPECT_EQ(info(directory()).facts.at("neighbour_bits"), 12);
  const Neighbours packed = open().search(queries_.view(), {.effort = 20});
  lay_out({{"code_bytes", "12"}}, "second-tier-graph");
  const auto edges = std::llround(info(directory()).facts.at("mean_degree") * kCount);
  EXPECT_EQ(section_bytes("graph"), kCount * (32 * sizeof(float) + 1) + 4 * edges);
  EXPECT_EQ(Neighbours(open().search(queries_.view(), {.effort = 20})), packed);
}

TEST_F(GraphOptionsTest, StarlingsNavigationGraphHasDegree20AndIsSearchedAtTheQuerysEffort) {
  lay_out({}, "starling");
  EXPECT_EQ(section_bytes("entry_graph"), section_bytes("entry_nodes") * (1 + 20));
  const auto codes_scored = [&](const Options& options, std::size_t effort) {
    const Results found = open("dram", options).search(queries_.view(), {.effort = effort, .breakdown = true});
    return found.statistics.breakdown.value_or(Breakdown()).codes_scored;
  };
  for (const std::size_t effort : {20, 50}) {
    EXPECT_EQ(codes_scored({}, effort), codes_scored({{"entry_effort", std::to_string(effort)}}, effort));
    EXPECT_GT(codes_scored({}, effort), codes_scored({{"entry_effort", "6"}}, effort));
  }
}

TEST_F(GraphOptionsTest, VectorsAreCachedOnlyInWhatEveryListLeaves) {
  const auto cache = [&](const char* kind, std::uint64_t bytes) {
    lay_out({{"cache", kind}, {"cache_bytes", std::to_string(bytes)}, {"memory", "300%"}, {"rerank", "two-stage"}});
    return open().search(queries_.view(), {.effort = 40});
  };
  const Results lists_alone = cache("adjacency", 0);
  const std::uint64_t lists = section_bytes("cache") + section_bytes("cache_offsets") + section_bytes("cache_members");
  const std::uint64_t members = section_bytes("cache_members");
  for (const std::size_t vectors : {std::size_t{0}, std::size_t{1000}, kCount}) {
    const Results found = cache("adjacency-first", lists + members + vectors * 128 + 127);
    EXPECT_EQ(info(directory()).facts.at("cached_nodes"), kCount);
    EXPECT_EQ(info(directory()).facts.at("cached_vectors"), vectors);
    EXPECT_EQ(Neighbours(found), lists_alone);
    EXPECT_EQ(found.statistics.reads<lists_alone.statistics.reads, vectors> 0);
    EXPECT_EQ(found.statistics.reads == 0, vectors == kCount);
  }
}

TEST_F(GraphOptionsTest, AQueryThatSkipsNoFarNodeScoresTheCodesOfMore) {
  lay_out({{"page_cache", "true"}});
  const auto codes_scored = [&](const char* skips) {
    const Results found =
        open("dram", {{"skip_far_nodes", skips}}).search(queries_.view(), {.effort = 20, .breakdown = true});
    EXPECT_GE(verify(found, base_, queries_, Metric::kL2), 0.9);
    return found.statistics.breakdown.value_or(Breakdown()).codes_scored;
  };
  EXPECT_GT(codes_scored("false"), codes_scored("true"));
}

TEST_F(GraphOptionsTest, AnAdaptiveRerankReadsLittleMoreThanTheAnswersAtAnyEffort) {
  lay_out({{"cache", "adjacency"}, {"rerank", "adaptive"}, {"memory", "200%"}, {"code_bytes", "24"}});
  const Results found = open().search(queries_.view(), {.effort = 200});
  EXPECT_GE(verify(found, base_, queries_, Metric::kL2), 0.99);
  EXPECT_LT(found.statistics.reads, queries_.count() * 20);
}

TEST_F(GraphOptionsTest, RotatedCodesThatCannotBeMadeAreRefusedWithTheReason) {
  for (const char* code_bytes : {"6", "13"}) {
    EXPECT_THAT(message_of([&] {
                  lay_out({{"quantizer", "rotated"}, {"code_bytes", code_bytes}});
                }),
                HasSubstr("use quantizer=auto"));
  }
}

TEST_F(GraphOptionsTest, SectionsCanLieOnDifferentTiers) {
  lay_out({{"layout", "split"}});
  const Index mixed = open("graph=emu:nvm,vectors=ssd");
  EXPECT_TRUE(mixed.is_emulated());
  EXPECT_EQ(Neighbours(mixed.search(queries_.view())), open().search(queries_.view()));
  EXPECT_FALSE(open("emu:cxl,graph=dram,vectors=ssd").is_emulated());
  EXPECT_THAT(message_of([&] { open("vector=dram"); }), HasSubstr("did you mean 'vectors'"));
  EXPECT_THAT(message_of([&] { open("dram,ssd"); }), HasSubstr("two devices"));
}

TEST_F(GraphOptionsTest, ScalarStorageIsSmallerAndNearlyExact) {
  const Results exact = Index(scratch_ / "plain").search(queries_.view());
  for (const auto& [storage, tolerance] : {std::pair("sq16", 1e-3), {"sq8", 0.05}}) {
    lay_out({{"storage", storage}});
    EXPECT_LT(info(directory()).amplification, 0.75 * info(scratch_ / "plain").amplification);
    const Results found = open().search(queries_.view());
    for (std::size_t i = 0; i < found.ids.size(); ++i)
      EXPECT_NEAR(found.distances[i] / exact.distances[i], 1, tolerance);
    EXPECT_THAT(message_of([&] { relayout(directory(), scratch_ / "again", {.preset = "diskann"}); }),
                HasSubstr("build from the data"));
  }
}

TEST_F(GraphOptionsTest, ARangeSearchReadsNoNodeTwiceAsItGrows) {
  lay_out({});
  const Results all = open().search(slice(queries_.view(), 0, 1), {.effort = 8, .radius = 1e9F});
  EXPECT_EQ(all.ids.size(), kCount);
  EXPECT_EQ(all.statistics.reads, kCount);
}

TEST_F(GraphOptionsTest, WhatTheBuildFixedCannotChangeInARelayout) {
  EXPECT_THAT(message_of([&] { lay_out({{"degree", "24"}}); }), HasSubstr("tiervec build"));
}

using GraphBuilders = test::IndexFixture;

TEST_F(GraphBuilders, TheLayoutsWorkOverEveryBuilder) {
  const Vectors base = random_vectors(1500, 16, 1);
  const Vectors queries = random_vectors(20, 16, 2);
  for (const char* builder : {"vamana", "nsg", "hnsw", "pipnn"}) {
    build(base.view(), directory(), {{.preset = "starling", .options = {{"builder", builder}, {"degree", "16"}}}});
    EXPECT_GE(verify(open().search(queries.view(), {.effort = 24}), base, queries, Metric::kL2), 0.95) << builder;
  }
}

TEST_F(GraphBuilders, ASmallSetGetsFewerEntryPointsThanDiskannPlusPlusAsksFor) {
  const Vectors queries = random_vectors(5, 16, 2);
  for (const std::size_t count : {1, 15, 320}) {
    const Vectors base = random_vectors(count, 16, 1);
    build(base.view(), directory(), {{.preset = "diskann++"}});
    const std::size_t entries = StoredIndex(directory()).segments()[0].section("entry_nodes").bytes / sizeof(NodeId);
    EXPECT_THAT(entries, testing::AllOf(testing::Ge(count / 16), testing::Le(1 + count / 16)));
    EXPECT_EQ(verify(open().search(queries.view(), {.effort = 64}), base, queries, Metric::kL2), 1);
  }
}

TEST_F(GraphBuilders, CodesAreRotatedUnlessTheDataLiesInTightGroups) {
  const auto rotates = [&](const std::vector<float>& values) {
    build(view_of(values, 32), directory(), {{.for_device = "dram", .options = {{"degree", "8"}}}});
    return info(directory()).facts.at("codes_rotated") == 1;
  };
  std::vector<float> values = test::random_values(1200, 32, 1);
  EXPECT_TRUE(rotates(values));
  std::mt19937 random(1);
  std::vector<float> centres(std::size_t{40} * 32);
  for (float& value : centres) value = static_cast<float>(random() % 10'000);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] += centres[i % centres.size()];
  EXPECT_FALSE(rotates(values));
}

TEST_F(GraphBuilders, OptionsThatCannotCombineAreRefusedOrSkippedWithTheReason) {
  const Vectors wide = random_vectors(30, 940, 1);  // 3760 bytes and a list of 257 leave no room for another
  EXPECT_THAT(message_of([&] { build(wide.view(), directory(), {{.preset = "gorgeous"}}); }), HasSubstr("no room"));
  testing::internal::CaptureStderr();
  build(wide.view(), directory(), {{.preset = "starling"}});
  EXPECT_THAT(testing::internal::GetCapturedStderr(), HasSubstr("a page holds only one record"));
  const Vectors bytes = random_vectors(30, 8, 1, ElementType::kUint8);
  EXPECT_THAT(message_of([&] {
                build(bytes.view(), directory(), {{.options = {{"storage", "sq8"}}}});
              }),
              HasSubstr("would not make uint8 vectors smaller"));
}

}  // namespace
}  // namespace tiervec
