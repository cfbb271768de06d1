// The demo: the experiment of experiments/demo.toml, on fashion-mnist or on the user's vectors.
#include "cli/inputs.h"
#include "cli/reporting.h"
#include "core/os/temporary_directory.h"

namespace tiervec::cli {
namespace {

constexpr std::string_view kFashionMnist = "/usr/share/datasets/fashion-mnist/train-images-idx3-ubyte.gz";
constexpr std::pair<std::string_view, std::string_view> kExperiments[] = {
#include "demo.inc"
};

void run_demo(const Arguments& arguments) {
  sweep::Overrides overrides = overrides_for(arguments, "DATA");
  if (!overrides.data) {
    if (!std::filesystem::exists(kFashionMnist)) {
      refuse("fashion-mnist is not installed: install the package dataset-fashion-mnist, or name a file of your own");
    }
    overrides.data = {"fashion-mnist", kFashionMnist};
  }
  const sweep::Experiment experiment =
      sweep::read_experiment(TomlTable::parse(kExperiments[0].second, "the demo"), "", overrides);
  const TemporaryDirectory indexes(cache_directory());
  run_and_report(arguments, experiment, sweep::IndexCache(indexes.path()),
                 arguments.text("--out", cache_directory() / "demo"));
}

}  // namespace

Command demo_command() {
  return {"demo",
          "Index fashion-mnist, or your own vectors, and compare graph and cluster indexes on each tier",
          {{"DATA", "?", "Your own vectors"},
           {"--recall", "R", "The recall at which to compare (default: 0.95)"},
           {"--out", "DIR", "The folder for the report (default: demo, in the cache folder)"},
           metric_parameter(),
           type_parameter()},
          run_demo};
}

}  // namespace tiervec::cli
