// The search command: answers queries, and measures what that cost.
#include "backends/numa.h"
#include "backends/trace/trace_file.h"
#include "cli/inputs.h"
#include "cli/mpi.h"
#include "cli/output.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "core/eval/effort_search.h"
#include "core/io/neighbours.h"
#include "core/io/text/text.h"
#include "index/config/option_help.h"
#include "index/engine/distributed_search.h"
#include "index/layers/exact_search.h"
#include "runtime/communicator.h"

namespace tiervec::cli {
namespace {

std::optional<Neighbours> truth_for(const Arguments& arguments, const VectorView& queries,
                                    const SearchOptions& options) {
  if (arguments.has("--truth")) {
    Neighbours truth = read_truth(arguments.text("--truth"), options.radius.has_value());
    if (truth.queries() != queries.count) {
      refuse("{} is the truth for {} queries, but there are {}", arguments.text("--truth"), truth.queries(),
             queries.count);
    }
    return truth;
  }
  if (!arguments.has("--recall")) return std::nullopt;
  note("there is no --truth, so it is being computed by brute force");
  return exact_search(StoredIndex(arguments.text("INDEX")), queries, options, ThreadPool(arguments.threads()));
}

/// The truth of a larger set, or of another, would show only as a low recall. Each query's nearest is looked for.
void check_truth(const Index& index, const Neighbours& truth, const std::string& file) {
  constexpr std::size_t kMostChecked = 1000;
  if (file.empty() || communicator().size() > 1) return;
  const std::size_t checked = std::min(truth.queries(), kMostChecked);
  std::size_t absent = 0;
  for (std::size_t query = 0; query < checked; ++query) {
    const std::span<const VectorId> ids = truth.ids_of(query);
    absent += !ids.empty() && ids[0] != kNoId && !index.contains(ids[0]) ? 1 : 0;
  }
  if (absent == 0) return;
  note(fmt::format(
      "for {} of {} queries, {} has a nearest vector that is not in the index, so recall will be low; it may be "
      "the truth of a larger set, and `tiervec truth` makes that of this one",
      absent, checked, file));
}

/// The efforts that are named, or the least for each recall that is.
std::vector<std::size_t> efforts_for(const Arguments& arguments, const Index& index, const VectorView& queries,
                                     const std::optional<Neighbours>& truth, const SearchOptions& options) {
  std::vector<std::size_t> efforts = arguments.wholes("--effort");
  for (const double target : arguments.numbers("--recall")) {
    const Reached reached = least_effort(index, queries, truth.value(), options, target);
    if (reached.recall < target) {
      fail("recall {} is out of reach: effort {} gives {:.4f}; is the truth for this data and metric?", target,
           reached.results.statistics.effort, reached.recall);
    }
    efforts.push_back(reached.results.statistics.effort);
  }
  if (efforts.empty()) efforts.push_back(0);
  return efforts;
}

void run_search(const Arguments& arguments) {
  join_mpi_job();
  arguments.exclude("--effort", "--recall");
  for (const double target : arguments.numbers("--recall")) check_recall(target);
  for (const double rate : arguments.numbers("--rate")) {
    if (!(rate >= 0.01 && rate <= 1e9)) refuse("--rate must be from 0.01 to 1e9 queries a second, not {}", rate);
  }
  const bool prints = arguments.text("--out") == "-";
  if (arguments.has("--out") && !prints) check_output(arguments, "--out", {"QUERIES", "--truth", "--filters"});
  if (arguments.has("--attributes") && !prints && extension_of(arguments.text("--out")) != ".csv")
    refuse("--attributes needs --out - or --out FILE.csv");
  arguments.exclude("--filter", "--filters");
  arguments.exclude("--rate", "--filters");
  arguments.exclude("--rate", "--breakdown");
  SearchOptions options = search_options(arguments, 10);
  options.filter = arguments.text("--filter");
  if (arguments.has("--filter") && options.filter.empty()) refuse("the filter '' ends where a label should be");
  options.breakdown = arguments.has("--breakdown");
  if (options.breakdown && communicator().size() > 1)
    refuse("--breakdown times one process, so it cannot be used under MPI");
  options.attributes = arguments.names("--attributes");
  if (arguments.has("--filters")) {
    const std::string lines = read_text(arguments.text("--filters"), kAnySize);
    for (const std::string_view line : split(lines, '\n')) options.filters.emplace_back(trim(line));
    if (lines.ends_with('\n')) options.filters.pop_back();
  }
  OpenOptions open{arguments.text("--on"), arguments.threads(), arguments.whole("--in-flight", 0),
                   arguments.has("--overwrite"), arguments.settings()};
  const auto repeat = open.options.extract("min_seconds");
  const double least_seconds = repeat ? parse_number(repeat.key(), repeat.mapped()) : 0;

  std::optional<trace::Recorder> recorder;
  if (arguments.has("--trace")) {
    if (communicator().size() > 1) refuse("--trace records one process, so it cannot be used under MPI");
    refuse_overwriting(arguments, "--trace", {"QUERIES", "--truth", "--filters"});
    const Path path = weakly_canonical(absolute(Path(arguments.text("--trace"))));
    if (arguments.has("--out") && path == weakly_canonical(absolute(Path(arguments.text("--out")))))
      refuse("--trace and --out both name {}", path.string());
    if (std::error_code absent; equivalent(path.parent_path(), arguments.text("INDEX"), absent))
      refuse("--trace cannot write into the index's directory");
    open.trace = std::bind_front(&trace::Recorder::add, &recorder.emplace(arguments.text("--trace")));
  }

  // Workers are started from this thread, and inherit its CPUs.
  if (arguments.has("--pin")) pin_to_node(static_cast<int>(arguments.whole("--pin", 0, 0)));
  if (!communicator().leads()) return follow_searches(arguments.text("INDEX"), open);

  const Manifest manifest = read_manifest(arguments.text("INDEX"));
  ColumnChoice choice = columns_for(arguments);
  choice.dimension = manifest.dimension;
  choice.ignores_ids = !prints;
  const VectorFile file = open_vectors(arguments, "QUERIES", Role::kQueries, choice, manifest.type);
  const VectorView& queries = file.view();
  validate_search(manifest, queries, options);
  const std::optional<Neighbours> truth = truth_for(arguments, queries, options);
  const Index index(arguments.text("INDEX"), open);
  await_followers();
  if (truth) check_truth(index, *truth, arguments.text("--truth"));
  if (arguments.threads() > available_cores())
    note(fmt::format("{} threads share {} cores here; `tiervec simulate` says what more cores would do",
                     arguments.threads(), available_cores()));

  const auto save = [&](const Results& results) {
    if (prints) return print_answers(results, file, arguments.json());
    if (arguments.has("--out"))
      write_neighbours(arguments.text("--out"), results, {results.string_ids, results.attributes});
  };
  MeasurementTable table(arguments.json(), options.radius.has_value(), open, prints ? stderr : stdout);
  Measurement last;
  // A trace is of one pass over the queries. Where a measurement has several, one more is made for it.
  const bool is_one_pass = least_seconds <= 0 && !arguments.has("--rate");
  try {
    const std::vector<std::size_t> efforts = efforts_for(arguments, index, queries, truth, options);
    for (const std::size_t& effort : efforts) {
      options.effort = effort;
      if (recorder && is_one_pass && &effort == &efforts.back()) recorder->start();
      const Neighbours* known = truth ? &*truth : nullptr;
      if (!arguments.has("--rate")) table.add(last = measure(index, queries, known, options, least_seconds));
      for (const double rate : arguments.numbers("--rate"))
        table.add(last = measure_under_load(index, queries, known, options, {rate, least_seconds, arguments.seed()}));
    }
    if (recorder && !is_one_pass) {
      recorder->start();
      index.search(queries, options);
    }
  } catch (const SearchError& error) {
    if (error.results().queries() == queries.count) save(error.results());
    throw;
  }
  dismiss_followers();
  if (!options.filter.empty() && !options.radius && queries.count > 0 && last.neighbours.ids[0] == kNoId) {
    note("no vector passes the filter; labels must match letter for letter");
  }
  save(last.neighbours);
  if (recorder) recorder->publish();
}

}  // namespace

Command search_command() {
  return {
      "search", "Answer queries, and report recall, speed and reads",
      with_column_parameters(
          false,
          {{"INDEX", "", "The index"},
           {"QUERIES", "", "The queries"},
           {"-k", "N", "Neighbours for each query (default: 10)"},
           {"--radius", "R", "Find all vectors at least this near, in place of the best k"},
           {"--filter", "EXPR", "Only vectors that pass, as \"price < 20 AND colour IN ('red', 'blue') AND NOT sold\""},
           {"--filters", "FILE", "A filter for each query, one on each line"},
           {"--attributes", "A,A", "Attributes to write with the answers"},
           {"--on", "DEVICE",
            "ssd, dram, emu:cxl and so on; a chain, as emu:cxl@25%,ssd; or graph=DEVICE,vectors=DEVICE"},
           {"--effort", "N,N,...", "More is slower and finds more; each gets a line"},
           {"--recall", "R,R,...", "Use the least effort that reaches this recall"},
           {"--rate", "N,N,...",
            "Send the queries one by one, at random times, so many a second; latency is from arrival"},
           {"--truth", "FILE", "The true neighbours, for measuring recall"},
           {"--out", "FILE", "Write the last effort's answers, as .bin, .npz or .csv; - prints them"},
           {"--trace", "FILE", "Record the last effort's reads as CSV, for `tiervec probe --replay`"},
           {"--breakdown", "", "Say where a query's time goes, and what it reads from each section"},
           {"--in-flight", "N", "Queries that each thread interleaves; 1 is synchronous"},
           {"--pin", "NODE", "Keep the workers on the CPUs of this NUMA node, or of the nearest that has some"},
           {"--overwrite", "", "Write over a persistent device that holds something else"},
           type_parameter()}),
      run_search, option_help(Stage::kSearch)};
}

}  // namespace tiervec::cli
