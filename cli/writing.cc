#include "cli/writing.h"

#include <fmt/format.h>

#include "cli/output.h"
#include "cli/progress_bar.h"
#include "core/base/stopwatch.h"
#include "index/config/presets.h"
#include "index/config/settings.h"

namespace tiervec::cli {

std::vector<Parameter> with_layout_parameters(std::vector<Parameter> parameters) {
  parameters.insert(
      parameters.end(),
      {{"--for", "DEVICE", "Plan the index for this device, or chain of tiers (default: ssd)"},
       {"--preset", "NAME", fmt::format("Take a published system's options: {}", fmt::join(preset_names(), ", "))},
       {"--layout", "NAME",
        fmt::format("{}; for clusters: {}", fmt::join(names_in(kGraphLayouts), ", "),
                    fmt::join(names_in(kClusterLayouts), ", "))},
       {"--memory", "SIZE", "DRAM that the open index may keep, as 25% (the default) or 4G"},
       {"--build-memory", "SIZE", "DRAM that writing the index may use, as 8G (default: what is available)"}});
  return parameters;
}

LayoutOptions layout_options(const Arguments& arguments) {
  LayoutOptions options{arguments.text("--for"), arguments.text("--preset"), arguments.settings(), arguments.threads(),
                        progress_bar()};
  for (const std::string key : {"kind", "layout", "memory", "seed", "shards"}) {
    if (arguments.has("--" + key)) options.options[key] = arguments.text("--" + key);
  }
  if (arguments.has("--build-memory")) options.options["build_memory"] = arguments.text("--build-memory");
  return options;
}

void write_and_report(const Arguments& arguments, const Path& directory, const std::function<BuildReport()>& write) {
  BuildReport report;
  const double seconds = seconds_of([&] { report = write(); });
  const std::string& reason = report.reason;
  if (arguments.json()) {
    Json json = to_json(info(directory));
    json["seconds"] = seconds;
    if (!reason.empty()) json["design"] = reason;
    for (const PhaseTime& phase : report.phases) {
      json["phases"].push_back({{"name", phase.name},
                                {"seconds", phase.seconds},
                                {"cpu_seconds", phase.cpu_seconds},
                                {"serial_seconds", phase.serial_seconds}});
    }
    return print_json(json);
  }
  print_info(info(directory));
  if (!reason.empty()) fmt::print("{}\n", reason);
  fmt::print("written to {} in {:.1f} s\n", directory.string(), seconds);
}

}  // namespace tiervec::cli
