// The command that runs an experiment's file.
#include "cli/inputs.h"
#include "cli/output.h"
#include "cli/reporting.h"
#include "core/base/names.h"
#include "core/os/temporary_directory.h"
#include "experiments/sweep/runner.h"

namespace tiervec::cli {
namespace {

void list_work(const Arguments& arguments, const sweep::Experiment& experiment, const sweep::IndexCache& cache) {
  sweep::check_devices(experiment);
  std::uint64_t total = 0;
  for (const Json& build : sweep::list_builds(experiment, cache)) {
    const std::uint64_t bytes = build.at("disk_bytes");
    total += bytes;
    if (arguments.json()) {
      print_json(build);
    } else {
      fmt::print("{:<8} {:>10}  {} on {}\n", build.value("action", ""), format_bytes(bytes), build.value("series", ""),
                 build.value("data", ""));
    }
  }
  if (arguments.json()) return;
  std::size_t samples = 0;
  for (const sweep::Point& point : experiment.points) samples += point.rounds;
  fmt::print("{} points in {} measurements; up to {} of disk in {}\n", experiment.points.size(), samples,
             format_bytes(total), cache.root().string());
}

void run(const Arguments& arguments) {
  if (!arguments.has("--out") && !arguments.has("--dry-run")) refuse("name a folder for the results with --out");
  sweep::Overrides overrides = overrides_for(arguments, "--data");
  overrides.devices = arguments.pairs("--device");
  overrides.is_quick = arguments.has("--quick");
  overrides.overwrites = arguments.has("--overwrite");
  const Path file = arguments.text("EXPERIMENT");
  const sweep::Experiment experiment = sweep::read_experiment(TomlTable::read(file), file.parent_path(), overrides);
  const sweep::IndexCache cache(cache_directory() / "indexes");
  if (arguments.has("--dry-run")) return list_work(arguments, experiment, cache);
  run_and_report(arguments, experiment, cache, arguments.text("--out"));
}

}  // namespace

Command run_command() {
  return {"run",
          "Run an experiment, and write its results, figures and report",
          {{"EXPERIMENT", "", "Its TOML file"},
           {"--out", "DIR", "The folder for the results; a run that was stopped there goes on"},
           {"--dry-run", "", "Only check the devices, and list the work and the disk that it needs"},
           {"--quick", "", "Run briefly on a prefix of the data, to try the file out"},
           {"--device", "FROM=TO", "Measure on another device, as in emu:cxl=numa:2; may be repeated"},
           {"--overwrite", "", "Let a persistent device that holds something else be written over"},
           {"--recall", "R,R", "Compare at these recalls, in place of the file's"},
           {"--data", "FILE", "Run on these vectors, in place of the file's"},
           {"--queries", "FILE", "Their queries (default: the last rows are held out)"},
           {"--truth", "FILE", "The exact answers (default: they are computed)"},
           metric_parameter(),
           type_parameter()},
          run};
}

}  // namespace tiervec::cli
