// The commands that write a whole index: build and relayout.
#include <fmt/format.h>

#include <chrono>

#include "cli/inputs.h"
#include "cli/mpi.h"
#include "cli/output.h"
#include "cli/progress_bar.h"
#include "index/presets.h"
#include "runtime/crew.h"

namespace tiervec::cli {
namespace {

std::vector<Parameter> with_layout_parameters(std::vector<Parameter> parameters) {
  parameters.insert(
      parameters.end(),
      {{"--for", "DEVICE", "Take the options measured fastest on this device (default: ssd)"},
       {"--preset", "NAME", fmt::format("Take a published system's options: {}", fmt::join(preset_names(), ", "))},
       {"--layout", "NAME", "csr, padded, replicated, split; for clusters: replicated, decoupled, grouped, coded"},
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

template <typename Write>
void write_and_report(const Arguments& arguments, const Path& directory, Write write) {
  const auto started = std::chrono::steady_clock::now();
  write();
  const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
  if (arguments.json()) {
    Json json = to_json(info(directory));
    json["seconds"] = seconds;
    return print_json(json);
  }
  print_info(info(directory));
  fmt::print("written to {} in {:.1f} s\n", directory.string(), seconds);
}

void run_build(const Arguments& arguments) {
  join_mpi_job();
  const VectorFile data = open_vectors(arguments, "DATA", Role::kBase);
  const std::vector<VectorId> ids = ids_for(arguments, data);
  const std::vector<std::string> labels = labels_for(arguments, data);
  BuildOptions options{layout_options(arguments), metric_for(arguments, data), ids, labels};
  const Path directory = arguments.text("INDEX");
  if (!crew().leads()) {
    options.progress = {};
    return build(data.view(), directory, options);
  }
  write_and_report(arguments, directory, [&] { build(data.view(), directory, options); });
}

void run_relayout(const Arguments& arguments) {
  const Path directory = arguments.text("NEW");
  write_and_report(arguments, directory,
                   [&] { relayout(arguments.text("INDEX"), directory, layout_options(arguments)); });
}

}  // namespace

Command build_command() {
  return {"build", "Build an index from a file of vectors",
          with_layout_parameters(
              {{"DATA", "", "The vectors"},
               {"INDEX", "", "The directory to write"},
               metric_parameter(),
               type_parameter(),
               {"--ids", "FILE", "The vectors' ids, one on each line (default: row numbers)"},
               labels_parameter(),
               {"--kind", "KIND", "graph or cluster"},
               {"--shards", "N", "Parts that are built apart and searched together (default: one for each MPI rank)"}}),
          run_build};
}

Command relayout_command() {
  return {"relayout", "Write an index in another layout, without building it again",
          with_layout_parameters({{"INDEX", "", "The index to read"}, {"NEW", "", "The directory to write"}}),
          run_relayout};
}

}  // namespace tiervec::cli
