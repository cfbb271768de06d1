#include <rapidcheck.h>

#include <numeric>
#include <random>

#include "layout/graph/csr.h"
#include "layout/graph/graph_layout.h"
#include "layout/graph/node_cache.h"
#include "layout/graph/paged.h"
#include "layout/graph/replicated.h"
#include "layout/graph/vector_cache.h"
#include "layout/placement/placement.h"
#include "tests/support/scratch.h"

namespace tiervec {
namespace {

Adjacency random_graph(std::size_t count, std::size_t max_degree, unsigned seed) {
  std::mt19937 random(seed);
  Adjacency graph(count, max_degree);
  std::vector<NodeId> all(count);
  std::iota(all.begin(), all.end(), 0);
  for (NodeId node = 0; node < count; ++node) {
    std::shuffle(all.begin(), all.end(), random);
    for (const NodeId other : Nodes(all).first(std::min<std::size_t>(count, random() % (max_degree + 1)))) {
      if (other != node) graph.append(node, other);
    }
  }
  return graph;
}

/// A ring whose nodes are numbered at random, each linked to the `reach` nearest on both sides.
Adjacency ring(std::size_t count, std::size_t reach) {
  std::vector<NodeId> name(count);
  std::iota(name.begin(), name.end(), 0);
  std::shuffle(name.begin(), name.end(), std::mt19937(1));
  Adjacency graph(count, 2 * reach);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t step = 1; step <= reach; ++step) {
      graph.append(name[i], name[(i + step) % count]);
      graph.append(name[i], name[(i + count - step) % count]);
    }
  }
  return graph;
}

/// A random graph whose node i has a vector filled with the byte i, and the id 1000 i.
class Written {
 public:
  Written(std::size_t count, std::uint32_t degree, std::uint32_t vector_bytes)
      : graph(random_graph(count, degree, 1)),
        format{{vector_bytes, 3}, {degree, bits_for(count), static_cast<std::uint32_t>(count)}} {}

  NodeSource source() {
    return [this](NodeId node) {
      thread_local std::vector<std::byte> vector;
      vector.assign(format.vector.vector_bytes, static_cast<std::byte>(node));
      return NodeData{vector.data(), VectorId{1000} * node, graph[node]};
    };
  }

  SegmentFiles files() {
    manifest_.segments = {segment.entry()};
    return {scratch_.path(), manifest_, 0};
  }

 private:
  test::Scratch scratch_;
  Manifest manifest_;

 public:
  Adjacency graph;
  RecordFormat format;
  SegmentWriter segment{Directory(scratch_.path()), ".1"};
};

TEST(BitPacking, AWorkedCaseIsLowestBitFirst) {
  std::array<std::byte, 2> packed{};
  pack_bits(std::vector<std::uint32_t>{0b101, 0b011, 0b110}, 3, packed.data());
  EXPECT_EQ(packed, (std::array{std::byte{0b10'011'101}, std::byte{0b1}}));
  EXPECT_EQ(bits_for(1 << 20), 20U);
  EXPECT_EQ(bits_for((1 << 20) + 1), 21U);
}

TEST(BitPacking, AnyListComesBack) {
  EXPECT_TRUE(rc::check([](std::vector<std::uint32_t> values) {
    const unsigned bits = *rc::gen::resize(100, rc::gen::inRange(1, 33));
    for (std::uint32_t& value : values) value >>= 32 - bits;
    std::vector<std::byte> packed(packed_bytes(values.size(), bits) + 7);
    pack_bits(values, bits, packed.data());
    for (std::size_t i = 0; i < values.size(); ++i) RC_ASSERT(unpack_bits(packed.data(), bits, i) == values[i]);
  }));
}

TEST(GraphLayout, EveryLayoutGivesBackEveryVectorIdAndEdge) {
  for (const Named<GraphLayoutType>& layout : kGraphLayouts) {
    for (const auto& [degree, vector_bytes] : {std::pair(5U, 1U), {32U, 97U}, {300U, 5000U}}) {
      Written written(330, degree, vector_bytes);
      if (has_lists_in_words(layout.value)) written.format.list = {degree, 32, 330, 0, true};
      std::vector<NodeId> owners(340, kNoNode);
      std::iota(owners.rbegin(), owners.rbegin() + 330, 0);
      write_layout(written.segment, layout.value, written.format, written.source(), ThreadPool(3), owners);
      const SegmentFiles files = written.files();
      NodeId expected = 0;
      GraphLayout(files, layout.value)
          .for_each(files, {}, [&, last = vector_bytes - 1](NodeId node, const NodeData& data) {
            ASSERT_EQ(node, expected++);
            ASSERT_EQ(data.id, 1000 * node);
            ASSERT_EQ(data.vector[last], static_cast<std::byte>(node));
            ASSERT_TRUE(std::ranges::equal(data.neighbours, written.graph[node])) << layout.name;
          });
      EXPECT_EQ(expected, 330U);
    }
  }
}

TEST(GraphLayout, CsrHasNoPadding) {
  Written written(300, 32, 10);
  write_layout(written.segment, GraphLayoutType::kCsr, written.format, written.source(), ThreadPool());
  std::size_t bytes = 0;
  for (NodeId node = 0; node < 300; ++node) bytes += 10 + 3 + 1 + (9 * written.graph[node].size() + 7) / 8;
  EXPECT_EQ(written.files().section("graph").bytes, bytes);
}

TEST(GraphLayout, PaddedRecordsNeverCrossAPageEvenPastFourGibibytes) {
  const PagedTable table({{128, 0}, {32, 32, kMaxDegree}}, 4'000'000'000);  // 257 bytes, so 15 to a page
  EXPECT_EQ(table.record_of(14).offset, 14 * 257U);
  EXPECT_EQ(table.record_of(15).offset, 4096U);
  EXPECT_EQ(table.record_of(3'000'000'001).offset, 200'000'000ULL * 4096 + 257);
}

TEST(GraphLayout, AReplicatedBlockHoldsTrueCopiesOfNeighboursListsWithinTheBound) {
  Written written(200, 32, 3800);
  const ReplicatedTable table(written.format, 200);
  table.write(written.segment, "graph", written.source(), ThreadPool());
  const Resident section = written.files().load("graph");
  std::vector<std::uint32_t> copies(200);
  std::vector<NodeId> room(32);
  for (NodeId node = 0; node < 200; ++node) {
    std::vector<NodeView> co_located;
    table.co_located(node, section.bytes().subspan(table.block_of(node).offset, kPageBytes), co_located);
    for (const NodeView& copy : co_located) {
      ASSERT_EQ(std::ranges::count(written.graph[node], copy.node), 1);
      ASSERT_TRUE(std::ranges::equal(written.format.list.read(copy.list, room.data()), written.graph[copy.node]));
      ++copies[copy.node];
    }
  }
  EXPECT_EQ(std::ranges::max(copies), table.copies_per_block());
}

TEST(GraphLayout, AListThatLeadsOutsideItsBytesOrTheGraphThrows) {
  const ListFormat format{4, 8, 100};
  std::array<NodeId, 4> room{};
  const auto read = [&](std::array<std::uint8_t, 12> list, std::size_t size) {
    return format.read(bytes_of(list).first(size), room.data()).size();
  };
  EXPECT_EQ(read({2, 7, 99}, 3), 2U);
  EXPECT_THROW(read({2, 7, 100}, 3), Error);
  EXPECT_THROW(read({3, 7, 99}, 3), Error);
  EXPECT_THROW(read({5}, 6), Error);
}

TEST(NodeCache, HoldsThePrefixThatFitsItsBudget) {
  Written written(300, 16, 40);
  std::vector<NodeId> wanted(300);
  std::iota(wanted.rbegin(), wanted.rend(), 0);
  const std::size_t cached =
      NodeCache::write(written.segment, written.format, wanted, 5000, written.source(), ThreadPool());
  const SegmentFiles files = written.files();
  EXPECT_THAT(files.manifest().bytes_in(Home::kDram), testing::AllOf(testing::Gt(4850U), testing::Le(5000U)));
  const NodeCache cache(files, written.format);
  for (NodeId node = 0; node < 300; ++node) {
    const std::optional<NodeView> found = cache.find(node);
    ASSERT_EQ(found ? written.format.vector.id_of(found->vector, node) : -1,
              node >= 300 - cached ? 1000 * int(node) : -1);
  }
}

TEST(VectorCache, HoldsThePrefixThatFitsItsBudget) {
  Written written(300, 16, 40);
  std::vector<NodeId> wanted(300);
  std::iota(wanted.rbegin(), wanted.rend(), 0);
  // The members take 80 bytes, and a vector with its id 43.
  EXPECT_EQ(VectorCache::write(written.segment, written.format, wanted, 122, written.source(), ThreadPool()), 0U);
  EXPECT_EQ(VectorCache::write(written.segment, written.format, wanted, 4380, written.source(), ThreadPool()), 100U);
  const VectorCache cache(written.files(), written.format);
  for (NodeId node = 0; node < 300; ++node) {
    const std::optional<NodeView> found = cache.find(node);
    ASSERT_EQ(found ? written.format.vector.id_of(found->vector, node) : -1, node >= 200 ? 1000 * int(node) : -1);
  }
}

TEST(Placement, AnyPlacementHoldsEachNodeOnce) {
  EXPECT_TRUE(rc::check([](unsigned seed) {
    const std::size_t count = *rc::gen::inRange(0, 120);
    const std::size_t capacity = *rc::gen::inRange(1, 20);
    const Adjacency graph = random_graph(count, *rc::gen::inRange(1, 12), seed);
    std::vector<NodeId> expected(count);
    std::iota(expected.begin(), expected.end(), 0);
    for (const auto& [name, place] : kPlacements) {
      std::vector<NodeId> places = place(graph, capacity, ThreadPool()).places();
      std::erase(places, kNoNode);
      std::sort(places.begin(), places.end());
      RC_ASSERT(places == expected);
    }
  }));
}

TEST(Placement, MeasuresMatchWorkedCases) {
  Adjacency path(3, 2);  // 0 -> 1 -> 2: the Laplacian's eigenvalues are 0, 1 and 3, and the diameter is 2
  path.append(0, 1);
  path.append(1, 2);
  EXPECT_DOUBLE_EQ(overlap_ratio(path, place_by_id(path, 3)), (0.5 + 0.5 + 0) / 3);
  EXPECT_NEAR(page_compactness(path, place_by_id(path, 3)), 0.5, 1e-5);
  path.drop_last(1);
  EXPECT_EQ(page_compactness(path, place_by_id(path, 3)), 0);
}

TEST(Placement, AllBeatIdOrder) {
  const Adjacency graph = ring(1200, 6);
  std::map<std::string, double> ratio;
  for (const auto& [name, place] : kPlacements)
    ratio[std::string(name)] = overlap_ratio(graph, place(graph, 8, ThreadPool()));
  EXPECT_LT(ratio["id"], 0.05);
  for (const char* name : {"bnp", "pack-merge", "incremental", "grown"}) EXPECT_GT(ratio[name], 0.5) << name;
}

TEST(Placement, PagesThatGrowSideBySideAreTheSameWithAnyThreads) {
  const Adjacency graph = ring(30'000, 6);
  const Pages pages = place_by_growth(graph, 8, ThreadPool());
  std::vector<NodeId> places = pages.places();
  EXPECT_EQ(place_by_growth(graph, 8, ThreadPool(16)).places(), places);
  EXPECT_GT(overlap_ratio(graph, pages), 0.5);
  std::ranges::sort(places);
  std::vector<NodeId> all(graph.count());
  std::iota(all.begin(), all.end(), 0);
  EXPECT_EQ(places, all);
}

TEST(Placement, FrequencyRecoversGroupsThatPaddingIsLedAwayFrom) {
  Adjacency graph(800, 9);  // groups of 8 that are fully linked, but each list begins with two strangers
  for (NodeId node = 0; node < 800; ++node) {
    for (const NodeId stranger : {1 + node % 43, 50 + node % 47}) graph.append(node, (node + stranger) % 800);
    for (NodeId step = 1; step < 8; ++step) graph.append(node, (node + 100 * step) % 800);
  }
  const auto ratio = [&](const auto& place) { return overlap_ratio(graph, place(graph, 8)); };
  EXPECT_GT(ratio(place_by_frequency), ratio(place_by_padding) + 0.1);
  EXPECT_GE(ratio(place_by_swaps), ratio(place_by_frequency));
}

}  // namespace
}  // namespace tiervec
