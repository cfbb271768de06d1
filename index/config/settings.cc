#include "index/config/settings.h"

#include "core/base/error.h"

namespace tiervec {

CommonOptions::CommonOptions(const Options& given) : OptionGroup(given) {}
GraphOptions::GraphOptions(const Options& given) : OptionGroup(given) {}
ClusterOptions::ClusterOptions(const Options& given) : OptionGroup(given) {}

Settings::Settings(IndexKind kind)
    : CommonOptions(Options{{"kind", std::string(name_in(kIndexKinds, kind))}}), graph(Options()), cluster(Options()) {
  texts_.emplace("kind", name_in(kIndexKinds, kind));
  for (const OptionSpec& spec : specs()) texts_.emplace(spec.key, spec.default_value);
  for (const OptionSpec& spec : own_specs()) texts_.emplace(spec.key, spec.default_value);
}

const OptionSpec& Settings::spec(std::string_view key) const {
  std::vector<Named<const OptionSpec*>> table;
  for (const auto* group : {&specs(), &own_specs()}) {
    for (const OptionSpec& spec : *group) table.push_back({spec.key, &spec});
  }
  return *parse_name("option", key, table);
}

void Settings::apply(const Options& options, Stage stage) {
  Settings changed = *this;
  for (const auto& [key, value] : options) changed.texts_[std::string(spec(key).key)] = value;
  static_cast<CommonOptions&>(changed) = CommonOptions(changed.texts_);
  if (kind == IndexKind::kGraph) {
    changed.graph = GraphOptions(changed.texts_);
  } else {
    changed.cluster = ClusterOptions(changed.texts_);
  }
  for (const auto& [key, value] : options) {
    const Stage last = spec(key).stage;
    if (last >= stage || value == texts_.at(key)) continue;
    refuse("{} is {} in this index; changing it takes `tiervec {}`", key, texts_.at(key),
           last == Stage::kBuild ? "build" : "relayout");
  }
  *this = std::move(changed);
}

std::string_view Settings::layout_name() const {
  return kind == IndexKind::kGraph ? name_in(kGraphLayouts, graph.layout) : name_in(kClusterLayouts, cluster.layout);
}

}  // namespace tiervec
