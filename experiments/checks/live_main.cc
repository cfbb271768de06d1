// Measures an index with default options on ssd as a service would use it: beside a stream of changes, and from many
// threads.

#include <algorithm>
#include <array>
#include <atomic>
#include <fstream>
#include <numeric>
#include <optional>
#include <random>
#include <set>
#include <span>
#include <thread>
#include <vector>

#include "core/base/names.h"
#include "core/base/stopwatch.h"
#include "core/io/vector_file.h"
#include "core/math/kmeans.h"
#include "core/math/sample.h"
#include "core/os/temporary_directory.h"
#include "experiments/measure.h"
#include "experiments/statistics.h"
#include "index/layers/exact_search.h"

namespace tiervec {
namespace {

constexpr double kLeastSeconds = 0.5;

class LiveIndex {
 public:
  LiveIndex(const VectorView& data, const VectorView& queries, Metric metric)
      : data_(data), queries_(queries), metric_(metric) {}

  /// The pattern of big-ann's streaming track. A third of each cluster is built. Then cluster by cluster the rest is
  /// inserted, and then from half to nine tenths are deleted.
  void streaming() const {
    constexpr std::size_t kClusters = 8;
    std::mt19937 random(1);
    std::vector<std::vector<VectorId>> clusters = cluster(kClusters);
    std::set<VectorId> live;
    for (const std::vector<VectorId>& ids : clusters) live.insert(ids.begin(), ids.begin() + std::ssize(ids) / 3);
    Index index(build_of(live, "live"));
    fmt::print(
        "step, vectors, runs, unmerged, effort, recall, fresh recall, rate over fresh at once, and after merges, "
        "reads, fresh reads\n");
    for (std::size_t step = 0; step < 2 * kClusters; ++step) {
      const std::span<const VectorId> ids = clusters[step % kClusters];
      if (step < kClusters) {
        const std::span<const VectorId> added = ids.subspan(ids.size() / 3);
        index.insert({rows_of(added).data(), added.size(), data_.dimension, data_.type}, added);
        live.insert(added.begin(), added.end());
      } else {
        const std::span<const VectorId> gone = ids.first(ids.size() * (50 + random() % 41) / 100);
        index.remove(gone);
        for (const VectorId id : gone) live.erase(id);
      }
      const std::size_t effort = index.info().default_effort;
      const double at_once = measure(index, queries_, nullptr, {.effort = effort}, kLeastSeconds).queries_per_second;
      index.wait_for_merges();
      const Path built = build_of(live, "fresh");
      const Neighbours truth = exact_search(StoredIndex(built), queries_, {}, ThreadPool(0));
      const Index fresh(built);
      std::vector<double> ratios;
      std::vector<double> fresh_rates;
      Measurement own;
      Measurement other;
      for (int round = 0; round < 3; ++round) {
        own = measure(index, queries_, &truth, {.effort = effort}, kLeastSeconds);
        other = measure(fresh, queries_, &truth, {.effort = effort}, kLeastSeconds);
        ratios.push_back(own.queries_per_second / other.queries_per_second);
        fresh_rates.push_back(other.queries_per_second);
      }
      fmt::print("{} {} {} {} {} {:.3f} {:.3f} {:.2f} {:.2f} {:.1f} {:.1f}\n", step, live.size(), own.info.runs,
                 own.info.unmerged, effort, own.recall.value(), other.recall.value(), at_once / median_of(fresh_rates),
                 median_of(ratios), own.reads_per_query, other.reads_per_query);
      std::fflush(stdout);
    }
  }

  /// Grows an index from a tenth of the data, in calls of 1,000 rows. Merges run beside them, and the last line
  /// includes those that were left.
  void inserts() const {
    constexpr std::size_t kCallRows = 1000;
    const std::size_t tenth = data_.count / 10;
    const double building = seconds_of([&] { build(slice(data_, 0, tenth), folder_.path() / "grown", {{}, metric_}); });
    fmt::print("built {} at {:.0f} a second\n", tenth, static_cast<double>(tenth) / building);
    Index index(folder_.path() / "grown");
    double total = 0;
    for (std::size_t part = 1; part < 10; ++part) {
      std::vector<double> calls;
      for (std::size_t row = part * tenth; row < (part + 1) * tenth; row += kCallRows) {
        calls.push_back(
            seconds_of([&] { index.insert(slice(data_, row, std::min(row + kCallRows, (part + 1) * tenth))); }));
      }
      const double seconds = std::reduce(calls.begin(), calls.end());
      total += seconds;
      const Info info = index.info();
      fmt::print("to {}: {:.0f} a second, slowest call {:.0f} ms, {} runs, {} unmerged\n", info.count,
                 static_cast<double>(tenth) / seconds, std::ranges::max(calls) * 1e3, info.runs, info.unmerged);
      std::fflush(stdout);
    }
    total += seconds_of([&] { index.wait_for_merges(); });
    fmt::print("with every merge that was due: {:.0f} a second\n", static_cast<double>(9 * tenth) / total);
  }

  /// The memory is the growth of the resident size, so this part should run in a process of its own, on a built index.
  void callers(const Path& directory) const {
    constexpr std::size_t kThreads = 64;
    const Index index(directory);
    const auto report = [](std::string_view name) {
      std::size_t pages = 0;
      std::ifstream("/proc/self/statm") >> pages >> pages;
      fmt::print("{}: {} resident, {} descriptors\n", name, format_bytes(pages * kPageBytes),
                 std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {}));
    };
    const auto rate_of_threads = [&](std::size_t threads, std::size_t count) {
      std::atomic<std::size_t> next = 0;
      return static_cast<double>(count) / seconds_of([&] {
               std::vector<std::jthread> running(threads);
               for (std::jthread& thread : running) {
                 thread = std::jthread([&] {
                   for (std::size_t i = next++; i < count; i = next++)
                     index.search(slice(queries_, i % queries_.count, i % queries_.count + 1));
                 });
               }
             });
    };
    std::vector<double> ratios;
    for (int round = 0; round < 7; ++round) {
      const double batch = measure(index, queries_, nullptr, {}, 2 * kLeastSeconds).queries_per_second;
      if (round == 0) report("after batches");
      ratios.push_back(rate_of_threads(kThreads, static_cast<std::size_t>(batch)) / batch);
    }
    report("after 64 threads");
    fmt::print("their rate over a batch's: {}; a caller alone waits {:.0f} us\n", spread_of(ratios),
               1e6 / rate_of_threads(1, queries_.count));
  }

  /// Closes a copy of the index at ever later moments of a merge of its base, beside a stream of inserts and deletes
  /// and searches. It ends when a writer has stayed open for the whole merge.
  void closing(const Path& directory) const {
    constexpr std::size_t kCallRows = 100;
    constexpr std::size_t kQueries = 500;
    const Path copy = folder_.path() / "closed";
    snapshot(directory, copy);
    const std::size_t count = info(copy).count;
    const OpenOptions options{.options = {{"merge_after", std::to_string(count / 100)}}};
    std::mt19937_64 random(1);
    const auto replace_some = [&](Index& index) {
      const auto first = static_cast<VectorId>(random() % (count - kCallRows));
      std::vector<VectorId> ids(kCallRows);
      std::iota(ids.begin(), ids.end(), first);
      index.remove(ids);
      const std::size_t row = random() % (data_.count - kCallRows);
      index.insert(slice(data_, row, row + kCallRows), ids);
    };
    const std::string base = read_manifest(copy).segments[0].sections[0].file;
    for (Index index(copy); index.info().unmerged < count / 50;) replace_some(index);
    const auto rate_of = [&](const Index& index) {
      return measure(index, slice(queries_, 0, kQueries), nullptr, {}, 0).queries_per_second;
    };
    std::vector<double> quiet_rates;
    for (const Index quiet(copy); quiet_rates.size() < 9;) quiet_rates.push_back(rate_of(quiet));
    for (double open = 0.5; read_manifest(copy).segments[0].sections[0].file == base; open *= 2) {
      std::optional<Index> index(std::in_place, copy, options);
      std::vector<double> ratios;
      for (double passed = 0; passed < open;) {
        passed += seconds_of([&] {
          replace_some(*index);
          ratios.push_back(rate_of(*index) / median_of(quiet_rates));
          std::this_thread::sleep_for(std::chrono::seconds(1) * std::min(open / 16, 4.0));
        });
      }
      const double closing = seconds_of([&] { index.reset(); });
      fmt::print("open for {:.1f} s, closed in {:.2f} s; rate over that with no merge: {}\n", open, closing,
                 spread_of(ratios));
      std::fflush(stdout);
    }
  }

  void verification(const Path& directory) const {
    const Index verified(directory);
    const Index trusting(directory, {.options = {{"verify", "never"}}});
    const auto rate = [&](const Index& index) {
      return measure(index, queries_, nullptr, {}, kLeastSeconds).queries_per_second;
    };
    std::vector<double> ratios(21);
    for (double& ratio : ratios) ratio = rate(verified) / rate(trusting);
    fmt::print("rate with checksums over that without: {}\n", spread_of(ratios));
  }

 private:
  /// The ids in each are in the data's order, which is random.
  std::vector<std::vector<VectorId>> cluster(std::size_t count) const {
    const Centroids centres(
        kmeans(load_rows(data_, sample_rows(data_.count, 10'000, 1), metric_), data_.dimension, {count}),
        data_.dimension);
    std::vector<std::vector<VectorId>> clusters(count);
    std::vector<float> point(data_.dimension);
    std::vector<float> distances(centres.columns());
    for (std::size_t row = 0; row < data_.count; ++row) {
      load_row(data_, row, metric_, point);
      clusters[centres.nearest(point, distances)].push_back(static_cast<VectorId>(row));
    }
    return clusters;
  }

  std::vector<std::byte> rows_of(std::span<const VectorId> ids) const {
    std::vector<std::byte> rows;
    for (const VectorId id : ids) rows.insert(rows.end(), row_of(data_, id), row_of(data_, id) + row_bytes(data_));
    return rows;
  }

  Path build_of(const std::set<VectorId>& live, std::string_view name) const {
    const std::vector<VectorId> ids(live.begin(), live.end());
    build({rows_of(ids).data(), ids.size(), data_.dimension, data_.type}, folder_.path() / name, {{}, metric_, ids});
    return folder_.path() / name;
  }

  TemporaryDirectory folder_{cache_directory()};
  VectorView data_;
  VectorView queries_;
  Metric metric_;
};

void run(std::span<char*> words) {
  if (words.size() != 5)
    refuse(
        "usage: check_live DATA QUERIES METRIC (streaming ROWS | inserts ROWS | callers INDEX | verification INDEX | "
        "closing INDEX)");
  const VectorFile data = VectorFile::open(words[0], Role::kBase);
  const VectorFile queries = VectorFile::open(words[1], Role::kQueries);
  constexpr std::array<std::string_view, 5> kParts = {"streaming", "inserts", "callers", "verification", "closing"};
  const std::size_t part = choose("part", words[3], kParts);
  const double rows = part < 2 ? parse_number("ROWS", words[4]) : static_cast<double>(data.view().count);
  if (!(rows >= 1e4 && rows <= static_cast<double>(data.view().count)))
    refuse("ROWS must be from 10,000 to the number of vectors");
  const LiveIndex live(slice(data.view(), 0, static_cast<std::size_t>(rows)),
                       slice(queries.view(), 0, std::min<std::size_t>(queries.view().count, 2000)),
                       parse_metric(words[2]));
  if (part == 0) live.streaming();
  if (part == 1) live.inserts();
  if (part == 2) live.callers(words[4]);
  if (part == 3) live.verification(words[4]);
  if (part == 4) live.closing(words[4]);
}

}  // namespace

}  // namespace tiervec

int main(int argc, char** argv) {
  try {
    tiervec::run(std::span(argv, argc).subspan(1));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
