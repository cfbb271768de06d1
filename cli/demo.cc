// The demo: indexes a data set and compares the tiers on it at equal recall.
#include "cli/inputs.h"
#include "cli/output.h"
#include "cli/progress_bar.h"
#include "core/error.h"
#include "core/temporary_directory.h"
#include "core/truth.h"
#include "core/vectors.h"
#include "index/effort_search.h"

namespace tiervec::cli {
namespace {

constexpr std::string_view kFashionMnist = "/usr/share/datasets/fashion-mnist/train-images-idx3-ubyte.gz";
constexpr std::size_t kMostQueries = 1000;
constexpr double kSecondsForEach = 1;

VectorFile open_data(const Arguments& arguments) {
  if (arguments.has("DATA")) return open_vectors(arguments, "DATA", Role::kBase);
  if (!std::filesystem::exists(kFashionMnist)) {
    refuse("fashion-mnist is not installed: install the package dataset-fashion-mnist, or name a file of your own");
  }
  return VectorFile::open(kFashionMnist, Role::kBase);
}

void run_demo(const Arguments& arguments) {
  const VectorFile data = open_data(arguments);
  const Metric metric = metric_for(arguments, data);
  const double target = arguments.number("--recall").value_or(0.95);
  if (target <= 0 || target > 1) refuse("--recall must be above 0 and at most 1, not {}", target);
  const VectorView& all = data.view();
  if (all.count < 2) refuse("the demo needs at least 2 vectors, but there are {}", all.count);
  validate(all, metric, "data");
  const std::size_t held_out = std::clamp<std::size_t>(all.count / 10, 1, kMostQueries);
  const VectorView base = slice(all, 0, all.count - held_out);
  const VectorView queries = slice(all, base.count, all.count);
  note(fmt::format("indexing {} vectors of {} x {}; the last {} rows are the queries", base.count, all.dimension,
                   name_of(all.type), held_out));

  const TemporaryDirectory work(cache_directory());
  BuildOptions options{{"ssd", "", arguments.settings(), arguments.threads(), progress_bar()}, metric};
  options.options.emplace("seed", std::to_string(arguments.seed()));
  build(base, work.path() / "ssd", options);
  options.for_device = "dram";
  relayout(work.path() / "ssd", work.path() / "memory", options);
  const Neighbours truth = exact_neighbours(base, queries, metric, 10, Team(arguments.threads()));

  MeasurementTable table(arguments.json(), false);
  for (const std::string device : {"dram", "emu:cxl", "emu:nvm", "emu:rdma", "ssd"}) {
    const Index index(work.path() / (device == "ssd" ? "ssd" : "memory"), {device, arguments.threads()});
    const std::size_t effort = least_effort(index, queries, truth, {}, target).results.statistics.effort;
    table.add(measure(index, queries, &truth, {.effort = effort}, kSecondsForEach));
  }
}

}  // namespace

Command demo_command() {
  return {"demo",
          "Index fashion-mnist, or your own vectors, and compare the tiers",
          {{"DATA", "?", "Your own vectors"},
           {"--recall", "R", "The recall at which to compare (default: 0.95)"},
           metric_parameter(),
           type_parameter()},
          run_demo};
}

}  // namespace tiervec::cli
