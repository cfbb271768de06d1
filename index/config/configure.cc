#include "index/config/configure.h"

#include "core/base/error.h"

namespace tiervec {
namespace {

/// In format version 2, each write chose the codes for a tier of memory anew. A merge now keeps to what the last chose.
void keep_stored_codes(Settings& settings, const Manifest& manifest) {
  const bool were_chosen = settings.kind == IndexKind::kGraph && settings.graph.quantizer == nullptr &&
                           settings.reads_are_cheap() && !manifest.options.contains("code_limit");
  if (!were_chosen || manifest.segments.empty()) return;
  const auto& facts = manifest.segments[0].facts;
  const auto fact = [&](std::string_view name) { return facts.contains(name) ? facts.find(name)->second : 0; };
  if (fact("codes_rotated") != 1) return;
  settings.apply({{"code_limit", fmt::format("{}", fact("code_bytes"))}, {"fine_codes", "none"}});
}

}  // namespace

IndexKind kind_in(const Options& chosen, const Options& preset) {
  for (const Options* options : {&chosen, &preset}) {
    if (options->contains("kind")) return parse_name("kind", options->at("kind"), kIndexKinds);
  }
  if (!chosen.contains("layout")) return IndexKind::kGraph;
  std::vector<Named<IndexKind>> kinds;
  for (const auto& layout : kGraphLayouts) kinds.push_back({layout.name, IndexKind::kGraph});
  for (const auto& layout : kClusterLayouts) kinds.push_back({layout.name, IndexKind::kCluster});
  return parse_name("layout", chosen.at("layout"), kinds);
}

Settings stored_settings(const Manifest& manifest) {
  Settings settings(kind_in(manifest.options, {}));
  settings.apply(manifest.options);
  keep_stored_codes(settings, manifest);
  return settings;
}

}  // namespace tiervec
