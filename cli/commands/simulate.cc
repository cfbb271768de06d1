// The simulate command: what a search would do on more cores and hosts than this machine has.
#include "cli/inputs.h"
#include "cli/output.h"
#include "core/base/error.h"
#include "experiments/profiles.h"
#include "experiments/simulation/simulator.h"
#include "index/config/option_help.h"
#include "index/layers/selection.h"
#include "storage/manifest.h"

namespace tiervec::cli {
namespace {

constexpr std::size_t kMostRecordedQueries = 2000;
constexpr double kTimingSeconds = 1;

void explain_devices(const simulation::Recording& recording, std::size_t fewest_cores) {
  for (const auto& [name, traffic] : recording.results.statistics.devices) {
    if (name != "dram" && !name.starts_with("emu:")) {
      note(fmt::format("{} is simulated by a usual profile of its kind; `tiervec probe --save` fits one to it", name));
    }
  }
  for (const std::optional<Profile>& profile : recording.devices) {
    if (!profile || profile->share_for(fewest_cores) == 1) continue;
    note_once(
        fmt::format("fewer than {0} cores stand for a host of {0}, and get their share of a link, as in a search; "
                    "--profile share=false gives them all of it",
                    profile->cores));
  }
}

void run_simulate(const Arguments& arguments) {
  const std::vector<std::size_t> cores = arguments.wholes("--cores");
  const std::size_t hosts = arguments.whole("--hosts", 1);
  if (cores.empty()) refuse("name the cores of one host with --cores, as in --cores 1,8,32");
  for (const std::size_t count : cores) simulation::validate({count, hosts});
  const Options changes = arguments.pairs("--profile");
  changed_profile(profile_of("emu:cxl"), changes);  // a wrong key is refused before any work

  SearchOptions search = search_options(arguments, 10);
  search.effort = arguments.whole("--effort", 0);
  search.filter = arguments.text("--filter");
  const Manifest manifest = read_manifest(arguments.text("INDEX"));
  ColumnChoice choice = columns_for(arguments);
  choice.dimension = manifest.dimension;
  choice.ignores_ids = true;
  const VectorFile file = open_vectors(arguments, "QUERIES", Role::kQueries, choice, manifest.type);
  const VectorView queries = slice(file.view(), 0, std::min(file.view().count, kMostRecordedQueries));
  validate_search(manifest, queries, search);

  const OpenOptions open{arguments.text("--on"), arguments.threads(), arguments.whole("--in-flight", 0), false,
                         arguments.settings()};
  simulation::Recording recording = simulation::record(arguments.text("INDEX"), queries, search, open, kTimingSeconds);
  for (std::optional<Profile>& profile : recording.devices) {
    if (profile) profile = changed_profile(*profile, changes);
  }
  explain_devices(recording, std::ranges::min(cores) * hosts);

  const Statistics& cost = recording.results.statistics;
  const auto each = [&](std::uint64_t sum) { return static_cast<double>(sum) / static_cast<double>(queries.count); };
  constexpr std::string_view kRow = "{:>6} {:>6} {:>12} {:>10} {:>10}  {}\n";
  if (!arguments.json()) {
    fmt::print("Simulated, at effort {} and {:.1f} reads a query{}.\n", cost.effort, each(cost.reads),
               cost.estimated ? ", with estimated distances" : "");
    fmt::print(kRow, "cores", "hosts", "queries/s", "mean us", "p99 us", "bound by");
  }
  for (const std::size_t count : cores) {
    const simulation::Outcome outcome = simulation::simulate(recording, {count, hosts});
    if (!arguments.json()) {
      fmt::print(kRow, count, hosts, std::llround(outcome.queries_per_second), std::llround(outcome.mean_latency_us),
                 std::llround(outcome.p99_latency_us), outcome.bound);
      continue;
    }
    print_json({{"cores", count},
                {"hosts", hosts},
                {"simulated", true},
                {"qps", outcome.queries_per_second},
                {"latency_us", outcome.mean_latency_us},
                {"p50_latency_us", outcome.p50_latency_us},
                {"p99_latency_us", outcome.p99_latency_us},
                {"bound", outcome.bound},
                {"effort", cost.effort},
                {"distances", cost.estimated ? "estimated" : "exact"},
                {"reads_per_query", each(cost.reads)},
                {"bytes_per_query", each(cost.bytes)}});
  }
}

}  // namespace

Command simulate_command() {
  return {"simulate", "Record queries here, and play them in simulated time on any number of cores and hosts",
          with_column_parameters(
              false, {{"INDEX", "", "The index; it must fit in DRAM"},
                      {"QUERIES", "", "The queries; the first 2,000 are used"},
                      {"--on", "DEVICE", "emu:cxl, emu:FILE.toml and so on, or a chain; all hosts share its links"},
                      {"--cores", "N,N,...", "Of one host; each gets a line"},
                      {"--hosts", "N", "Hosts that share the devices (default: 1)"},
                      {"--effort", "N", "More is slower and finds more"},
                      {"-k", "N", "Neighbours for each query (default: 10)"},
                      {"--filter", "EXPR", "Only vectors that pass"},
                      {"--in-flight", "N", "Queries that each core interleaves; 1 is synchronous"},
                      {"--profile", "KEY=VALUE", "Change each device's profile, as in share=false; may be repeated"},
                      type_parameter()}),
          run_simulate, option_help(Stage::kSearch)};
}

}  // namespace tiervec::cli
