#include "index/config/option_help.h"

#include "core/base/error.h"
#include "index/config/settings.h"

namespace tiervec {

std::string option_help(Stage stage) {
  const Settings settings(IndexKind::kGraph);
  std::string help;
  for (const auto& [title, specs] : {std::pair("every index", &settings.specs()),
                                     {"a graph index", &settings.graph.specs()},
                                     {"a cluster index", &settings.cluster.specs()}}) {
    help += fmt::format("{}Keys of --set for {}:\n", help.empty() ? "" : "\n", title);
    for (const OptionSpec& spec : *specs) {
      if (spec.stage >= stage) help += fmt::format("  {} ({})\n      {}\n", spec.key, spec.values, spec.help);
    }
  }
  return help;
}

std::string markdown_table(std::span<const OptionSpec> specs) {
  constexpr Named<Stage> kCommands[] = {
      {"build", Stage::kBuild}, {"relayout", Stage::kLayout}, {"search", Stage::kSearch}};
  std::string table = "| Key | Stage | Values | Base value | Meaning |\n|---|---|---|---|---|\n";
  for (const OptionSpec& spec : specs) {
    table += fmt::format("| `{}` | {} | {} | {} | {} |\n", spec.key, name_in(kCommands, spec.stage), spec.values,
                         spec.default_value, spec.help);
  }
  return table;
}

}  // namespace tiervec
