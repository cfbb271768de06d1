// Uses an index as a service does, which the command cannot: from several callers, and beside a stream of updates.
// It prints JSON lines for the benchmarks.
#include <algorithm>
#include <future>
#include <numeric>
#include <optional>
#include <random>
#include <span>
#include <thread>
#include <vector>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/base/stopwatch.h"
#include "core/io/vector_file.h"
#include "core/math/vectors.h"
#include "experiments/json.h"
#include "experiments/statistics.h"
#include "storage/manifest.h"
#include "tiervec/hooks.h"
#include "tiervec/tiervec.h"

namespace tiervec {
namespace {

void print_line(const Json& line) {
  fmt::print("{}\n", one_line(line));
  std::fflush(stdout);
}

/// Each caller is a thread that sends its next query when the last has been answered.
void run_callers(const Index& index, const VectorView& queries, std::size_t effort, std::size_t callers,
                 double least_seconds) {
  const auto call = [&](std::size_t caller) {
    std::size_t next = caller * queries.count / callers;
    const auto ask = [&] {
      const std::size_t row = next++ % queries.count;
      index.search(slice(queries, row, row + 1), {.effort = effort});
    };
    for (std::size_t warming = 0; warming < queries.count / 4; ++warming) ask();
    std::vector<double> latencies;
    for (double passed = 0; passed < least_seconds || latencies.size() < queries.count; passed += latencies.back())
      latencies.push_back(seconds_of(ask));
    return latencies;
  };
  std::vector<std::future<std::vector<double>>> running(callers);
  for (std::size_t caller = 0; caller < callers; ++caller)
    running[caller] = std::async(std::launch::async, call, caller);
  std::vector<double> all;
  double rate = 0;
  for (auto& caller : running) {
    const std::vector<double> latencies = caller.get();
    rate += 1 / mean_of(latencies);
    all.insert(all.end(), latencies.begin(), latencies.end());
  }
  std::ranges::sort(all);
  print_line({{"qps", rate}, {"mean_us", 1e6 * mean_of(all)}, {"p99_us", 1e6 * all[all.size() * 99 / 100]}});
}

std::vector<VectorId> ids_between(std::size_t first, std::size_t end) {
  std::vector<VectorId> ids(end - first);
  std::iota(ids.begin(), ids.end(), static_cast<VectorId>(first));
  return ids;
}

/// Inserts the rows that the index lacks, deletes the first tenth of all rows, and inserts those again. Each step's
/// time includes the merges that it made due.
void run_updates(const Path& directory, const VectorView& data) {
  constexpr std::size_t kCallRows = 1000;
  Index index(directory);
  const auto step = [&](bool inserts, std::size_t first, std::size_t end) {
    double slowest = 0;
    const double seconds = seconds_of([&] {
      for (std::size_t row = first; row < end; row += kCallRows) {
        const std::vector<VectorId> ids = ids_between(row, std::min(row + kCallRows, end));
        const auto call = [&] {
          if (inserts) {
            index.insert(slice(data, row, row + ids.size()), ids);
          } else {
            index.remove(ids);
          }
        };
        slowest = std::max(slowest, seconds_of(call));
      }
      index.wait_for_merges();
    });
    print_line({{"rows", end - first}, {"seconds", seconds}, {"slowest_seconds", slowest}, {"count", index.count()}});
  };
  step(true, index.count(), data.count);
  step(false, 0, data.count / 10);
  step(true, 0, data.count / 10);
}

/// Makes a merge of the base due. Then, for each period, a writer opens the index, replaces vectors and searches, and
/// closes it. It ends early once that merge is finished.
void run_merging(const Path& directory, const VectorView& data, const VectorView& queries,
                 std::span<const double> periods) {
  const std::size_t count = info(directory).count;
  if (count < 100 || count > data.count) refuse("the index must hold the first rows of the data, and at least 100");
  const std::size_t call_rows = std::min<std::size_t>(100, count / 100);
  std::mt19937_64 random(1);
  const auto replace_some = [&](Index& index) {
    const std::size_t first = random() % (count - call_rows);
    const std::vector<VectorId> ids = ids_between(first, first + call_rows);
    index.remove(ids);
    index.insert(slice(data, first, first + call_rows), ids);
  };
  const auto base_file = [&] { return read_manifest(directory).segments[0].sections[0].file; };
  const auto rate_of = [&](const Index& index) {
    return static_cast<double>(queries.count) / index.search(queries).statistics.seconds;
  };
  for (Index index(directory); index.info().unmerged < count / 50;) replace_some(index);
  const std::string first_base = base_file();
  std::vector<double> quiet_rates;
  for (const Index quiet(directory); quiet_rates.size() < 9;) quiet_rates.push_back(rate_of(quiet));

  // A merge that cannot start, as on a full disk, would look like one that costs the searches nothing.
  static std::string failure;
  set_note_handler([](std::string_view note) {
    if (note.find("could not be merged") != std::string_view::npos) failure = note;
  });
  const OpenOptions merging{.options = {{"merge_after", std::to_string(count / 100)}}};
  for (const double period : periods) {
    std::optional<Index> index(std::in_place, directory, merging);
    std::vector<double> rates;
    for (double passed = 0; passed < period;) {
      passed += seconds_of([&] {
        replace_some(*index);
        rates.push_back(rate_of(*index));
        std::this_thread::sleep_for(std::chrono::duration<double>(std::min(period / 16, 4.0)));
      });
    }
    const std::uint64_t dram_bytes = index->info().dram_bytes;
    const double closing = seconds_of([&] { index.reset(); });
    if (!failure.empty()) fail("{}", failure);
    const bool is_merged = base_file() != first_base;
    print_line({{"period", period},
                {"quiet_qps", median_of(quiet_rates)},
                {"rates", rates},
                {"dram_bytes", dram_bytes},
                {"closing_seconds", closing},
                {"merged", is_merged},
                {"count", info(directory).count}});
    if (is_merged) return;
  }
}

void run_service(const std::vector<std::string>& words) {
  const auto is = [&](std::string_view verb, std::size_t least) { return words.size() >= least && words[0] == verb; };
  const auto vectors = [&](std::size_t word, Role role) { return VectorFile::open(words[word], role); };
  const auto number = [&](std::size_t word) { return parse_number("an argument", words[word]); };
  if (is("callers", 7)) {
    run_callers(Index(words[1], {.on = words[3]}), vectors(2, Role::kQueries).view(),
                static_cast<std::size_t>(number(4)), static_cast<std::size_t>(std::max(1.0, number(5))), number(6));
  } else if (is("updates", 3)) {
    run_updates(words[1], vectors(2, Role::kBase).view());
  } else if (is("merging", 5)) {
    std::vector<double> periods(words.size() - 4);
    for (std::size_t i = 0; i < periods.size(); ++i) periods[i] = number(4 + i);
    run_merging(words[1], vectors(2, Role::kBase).view(), vectors(3, Role::kQueries).view(), periods);
  } else {
    refuse(
        "usage: benchmark_service callers INDEX QUERIES DEVICE EFFORT CALLERS SECONDS | updates INDEX DATA | "
        "merging INDEX DATA QUERIES SECONDS...");
  }
}

}  // namespace
}  // namespace tiervec

int main(int argc, char** argv) {
  try {
    tiervec::run_service({argv + 1, argv + argc});
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
