// A user's program, written against the public headers of release 0.1.0. It names everything that they declare.
// It must go on compiling and passing as it is: a change that needs an edit here breaks users' programs too.
#include <tiervec/tiervec.h>
#include <tiervec/types.h>

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <numeric>
#include <random>
#include <string>
#include <type_traits>
#include <utility>

#define EXPECT(condition) expect(condition, #condition, __LINE__)

namespace {

namespace fs = std::filesystem;
using tiervec::ElementType;
using tiervec::Metric;
using tiervec::VectorId;

constexpr std::size_t kCount = 300;
constexpr std::size_t kDimension = 16;
constexpr VectorId kFirstId = VectorId{1} << 40;

static_assert(std::is_same_v<VectorId, std::int64_t> && tiervec::kNoId == -1);
static_assert(std::is_same_v<tiervec::Options, std::map<std::string, std::string>>);
static_assert(std::is_base_of_v<std::runtime_error, tiervec::Error>);
static_assert(std::is_base_of_v<tiervec::Error, tiervec::InputError>);
static_assert(std::is_base_of_v<tiervec::Error, tiervec::SearchError>);
static_assert(std::is_nothrow_move_constructible_v<tiervec::Index> &&
              std::is_nothrow_move_assignable_v<tiervec::Index>);

void expect(bool holds, const char* condition, int line) {
  if (!holds) throw std::logic_error("line " + std::to_string(line) + ": expected " + condition);
}

template <typename Exception, typename Call>
bool throws(const Call& call) {
  try {
    call();
  } catch (const Exception&) {
    return true;
  }
  return false;
}

/// Vectors with wide ids, of which the even rows are labelled "even", and their brute-force distances.
struct Data {
  Data() {
    std::mt19937 random(1);
    for (float& value : values) value = static_cast<float>(random() % 64);
    std::iota(ids.begin(), ids.end(), kFirstId);
    for (std::size_t row = 0; row < kCount; ++row) labels.emplace_back(row % 2 == 0 ? "even,all" : "all");
  }

  tiervec::VectorView rows(std::size_t first, std::size_t count) const {
    return {&values[first * kDimension], count, kDimension, ElementType::kFloat32, 0};
  }

  float distance(std::size_t row, VectorId id) const {
    float sum = 0;
    for (std::size_t i = 0; i < kDimension; ++i) {
      const float difference = values[row * kDimension + i] - values.at((id - kFirstId) * kDimension + i);
      sum += difference * difference;
    }
    return sum;
  }

  std::vector<float> sorted_distances(std::size_t row) const {
    std::vector<float> distances(kCount);
    std::ranges::transform(ids, distances.begin(), [&](VectorId id) { return distance(row, id); });
    std::ranges::sort(distances);
    return distances;
  }

  std::vector<float> values = std::vector<float>(kCount * kDimension);
  std::vector<VectorId> ids = std::vector<VectorId>(kCount);
  std::vector<std::string> labels;
};

tiervec::Progress counting(std::size_t& reports) {
  return [&reports](std::string_view /*step*/, std::uint64_t /*done*/, std::uint64_t /*total*/) { ++reports; };
}

void build_and_describe(const Data& data, const fs::path& directory) {
  std::size_t reports = 0;
  tiervec::BuildOptions options;
  options.for_device = "emu:cxl";
  options.preset = "second-tier-graph";
  options.options = {{"degree", "16"}};
  options.threads = 1;
  options.progress = counting(reports);
  options.metric = Metric::kL2;
  options.ids = data.ids;
  options.labels = data.labels;
  tiervec::build(data.rows(0, kCount), directory, options);
  tiervec::check(directory);
  EXPECT(reports > 0);

  const tiervec::Info info = tiervec::info(directory);
  EXPECT(info.count == kCount && info.dimension == kDimension);
  EXPECT(info.type == ElementType::kFloat32 && info.metric == Metric::kL2);
  EXPECT(info.kind == "graph" && info.layout == "csr" && info.format_version >= 1);
  EXPECT(info.dram_bytes > 0 && info.index_bytes > info.dram_bytes && info.amplification > 1);
  EXPECT(info.options.at("degree") == "16" && info.facts.at("max_degree") <= 16);
}

void search(const Data& data, const fs::path& directory) {
  const tiervec::Index index(
      directory, {.on = "emu:cxl", .threads = 1, .in_flight = 2, .overwrite = false, .options = {{"beam", "2"}}});
  EXPECT(index.device() == "emu:cxl" && index.is_emulated() && index.info().count == kCount);

  const tiervec::Results results = index.search(data.rows(0, 3), {.k = 5, .effort = kCount});
  EXPECT(results.queries() == 3 && !results.is_range && results.starts == std::vector<std::size_t>({0, 5, 10, 15}));
  for (std::size_t query = 0; query < 3; ++query) {
    EXPECT(results.places(query) == 5);
    for (std::size_t place = 0; place < 5; ++place) {
      EXPECT(results.distances_of(query)[place] == data.sorted_distances(query)[place]);
      EXPECT(results.distances_of(query)[place] == data.distance(query, results.ids_of(query)[place]));
    }
  }
  const tiervec::Statistics& cost = results.statistics;
  EXPECT(cost.effort == kCount && cost.seconds > 0 && cost.reads > 0 && cost.bytes > cost.reads);
  EXPECT(cost.mean_latency_us > 0 && cost.p50_latency_us > 0 && cost.p99_latency_us >= cost.p50_latency_us);

  const tiervec::VectorView rows_0_and_2{.data = data.values.data(),
                                         .count = 2,
                                         .dimension = kDimension,
                                         .type = ElementType::kFloat32,
                                         .stride_bytes = 2 * kDimension * sizeof(float)};
  const tiervec::Neighbours themselves{{0, 1, 2}, {kFirstId, kFirstId + 2}, {0, 0}, false};
  const tiervec::Neighbours found = index.search(rows_0_and_2, {1, kCount});
  EXPECT(found == themselves);
  EXPECT(index.search(data.rows(0, 1)).ids.size() == 10);

  const std::vector<float> sorted = data.sorted_distances(0);
  const tiervec::Results within = index.search(data.rows(0, 1), {.effort = kCount, .radius = sorted[6]});
  EXPECT(within.is_range &&
         within.distances == std::vector<float>(sorted.begin(), std::ranges::upper_bound(sorted, sorted[6])));

  const std::vector<VectorId> allowed = {kFirstId + 3, kFirstId + 8};
  const tiervec::SearchOptions narrow{.k = 2, .filter = "all AND NOT even", .allowed = allowed};
  EXPECT(index.search(data.rows(0, 1), narrow).ids == std::vector<VectorId>({kFirstId + 3, tiervec::kNoId}));
}

void update(const Data& data, const fs::path& directory) {
  tiervec::Index opened(directory);
  tiervec::Index index(std::move(opened));
  std::vector<std::size_t> committed;
  const std::vector<std::string> labels(3, "fresh");
  const tiervec::UpdateOptions options{
      .batch = 2, .committed = [&](std::size_t rows) { committed.push_back(rows); }, .labels = labels};
  const tiervec::Inserted appended = index.insert(data.rows(0, 3), {}, options);
  EXPECT(appended.first_id == data.ids.back() + 1 && appended.replaced == 0);
  EXPECT(committed == std::vector<std::size_t>({2, 3}));
  EXPECT(index.search(data.rows(1, 1), {.k = 1, .filter = "fresh"}).ids[0] == appended.first_id + 1);

  const std::vector<VectorId> one = {kFirstId + 9};
  const tiervec::Inserted replaced = index.insert(data.rows(4, 1), one);
  EXPECT(replaced.first_id == tiervec::kNoId && replaced.replaced == 1);
  const std::vector<std::byte> fetched = index.fetch(one);
  EXPECT(std::ranges::equal(fetched, std::as_bytes(std::span(data.values).subspan(4 * kDimension, kDimension))));

  EXPECT(index.remove(one) == 0 && index.remove(one, {.batch = 1}) == 1);
  EXPECT(throws<tiervec::InputError>([&] { index.fetch(one); }));
  std::size_t reports = 0;
  index.compact(counting(reports));
  EXPECT(reports > 0);
  index.insert(data.rows(0, 1));
  index.compact();

  index = tiervec::Index(directory, {"dram", 1, 1, false, {}});
  EXPECT(index.info().count == kCount + 3 && !index.is_emulated());
}

void relayout_and_regroup(const Data& data, const fs::path& folder) {
  tiervec::build(data.rows(0, kCount), folder / "spann", {{"ssd", "spann", {{"cluster_size", "16"}}, 1, {}}});
  tiervec::relayout(folder / "spann", folder / "grouped", tiervec::LayoutOptions{.preset = "second-tier-cluster"});
  tiervec::Index index(folder / "grouped");
  EXPECT(index.info().kind == "cluster" && index.info().layout == "grouped");
  const tiervec::Neighbours before = index.search(data.rows(0, 5), {.effort = kCount});
  index.regroup();
  std::size_t reports = 0;
  index.regroup(counting(reports));
  EXPECT(reports > 0 && index.search(data.rows(0, 5), {.effort = kCount}).distances == before.distances);

  tiervec::build(data.rows(0, 50), folder / "plain");
  EXPECT(tiervec::Index(folder / "plain").search(data.rows(7, 1)).ids[0] == 7);
}

void read_frozen_indexes(const fs::path& indexes) {
  const auto is = [&](const char* name, ElementType type, Metric metric) {
    const tiervec::Info info = tiervec::Index(indexes / name, {.on = "dram"}).info();
    return info.type == type && info.metric == metric && info.format_version == 1;
  };
  EXPECT(is("for-ssd", ElementType::kUint8, Metric::kL2));
  EXPECT(is("for-dram", ElementType::kInt8, Metric::kCosine));
  EXPECT(is("diskann++", ElementType::kFloat16, Metric::kCosine));
  EXPECT(is("second-tier-graph", ElementType::kBfloat16, Metric::kInnerProduct));
}

void fail(const Data& data, const fs::path& folder) {
  EXPECT(throws<tiervec::InputError>([&] { tiervec::info(folder / "absent"); }));

  tiervec::BuildOptions stopped;
  stopped.progress = [](std::string_view, std::uint64_t, std::uint64_t) { throw tiervec::Error("stop"); };
  EXPECT(throws<tiervec::Error>([&] { tiervec::build(data.rows(0, kCount), folder / "stopped", stopped); }));

  for (const fs::directory_entry& file : fs::directory_iterator(folder / "plain")) {
    if (file.path().extension() == ".section") std::fstream(file.path()) << "damage";
  }
  EXPECT(throws<tiervec::Error>([&] { tiervec::check(folder / "plain"); }));

  tiervec::Results partial;
  partial.starts = {0, 0, 1};
  partial.ids = {4};
  const tiervec::SearchError error(partial, tiervec::SearchError::Failures{{0, "a short read"}});
  EXPECT(error.results().ids_of(1)[0] == 4 && error.results().distances_of(1).empty());
  EXPECT(error.failures().at(0) == "a short read" && std::strstr(error.what(), "a short read") != nullptr);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) {
    std::fputs("usage: program FROZEN_INDEXES SCRATCH_FOLDER\n", stderr);
    return 2;
  }
  try {
    const fs::path folder = fs::path(argv[2]) / "indexes";
    fs::remove_all(folder);
    fs::create_directories(folder);
    const Data data;
    EXPECT(std::ranges::count(std::string_view(tiervec::version()), '.') == 2);
    build_and_describe(data, folder / "graph");
    search(data, folder / "graph");
    update(data, folder / "graph");
    relayout_and_regroup(data, folder);
    read_frozen_indexes(argv[1]);
    fail(data, folder);
    fs::remove_all(folder);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
  return 0;
}
