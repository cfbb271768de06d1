#include "index/configure.h"

#include <array>

#include "core/error.h"
#include "core/names.h"
#include "index/cluster/cluster_kind.h"
#include "index/graph/graph_kind.h"
#include "index/presets.h"

namespace tiervec {
namespace {

constexpr std::array<std::string_view, 2> kKindNames = {"graph", "cluster"};
constexpr std::array kKinds = {graph_kind, cluster_kind};

constexpr OptionSpec kCommonOptions[] = {
    {"kind", Stage::kBuild, "graph", ""},
    {"seed", Stage::kLayout, "0", "0..4294967295"},
    {"memory", Stage::kLayout, "auto", ""},
    {"build_memory", Stage::kLayout, "auto", ""},
    {"for", Stage::kLayout, "ssd", ""},
    {"merge_after", Stage::kSearch, "0", "0..1e15"},
    {"checkpoint_bytes", Stage::kSearch, "0", "0..1e15"},
    {"shards", Stage::kBuild, "0", "0..512"},
    {"shard_disk", Stage::kBuild, "0", ""},
    {"shard_memory", Stage::kBuild, "0", ""},
    {"sharding", Stage::kBuild, "random", "random|nearness"},
    {"shard_probes", Stage::kSearch, "0", "0..512"},
};

const Kind& kind_named(std::string_view name) { return kKinds.at(choose("kind", name, kKindNames))(); }

Settings defaults_of(std::string_view kind) {
  std::vector<OptionSpec> specs(std::begin(kCommonOptions), std::end(kCommonOptions));
  std::ranges::copy(kind_named(kind).options(), std::back_inserter(specs));
  Settings settings(specs);
  settings.apply({{"kind", std::string(kind)}});
  return settings;
}

/// The kind that is named, or else the first that has the layout that is named.
std::string choose_kind(const Options& chosen, const Options& preset) {
  if (chosen.contains("kind")) return chosen.at("kind");
  if (preset.contains("kind")) return preset.at("kind");
  if (!chosen.contains("layout")) return "graph";
  std::vector<std::string_view> layouts;
  std::vector<std::string_view> kinds;
  for (const std::string_view kind : kKindNames) {
    std::ranges::copy(split(defaults_of(kind).spec("layout").domain, '|'), std::back_inserter(layouts));
    kinds.resize(layouts.size(), kind);
  }
  return std::string(kinds[choose("layout", chosen.at("layout"), layouts)]);
}

Options named_preset(const LayoutOptions& options) {
  return options.preset.empty() ? Options() : preset_options(options.preset);
}

/// The preset, or else the best for the device.
Options starting_point(const LayoutOptions& options, const Settings& settings, const VectorView& vectors) {
  const std::string device = options.for_device.empty() ? settings.text("for") : options.for_device;
  const Medium medium = medium_of(device);
  Options start = options.preset.empty() ? kind_of(settings).best_for(medium, vectors) : named_preset(options);
  if (start.contains("kind") && !settings.is("kind", start.at("kind"))) {
    refuse("the preset {} is for a {} index, but this is a {} index", options.preset, start.at("kind"),
           settings.text("kind"));
  }
  // Only the class of device is kept: its name may hold a path or an address that means nothing elsewhere.
  start["for"] = medium == Medium::kDram ? "dram" : medium == Medium::kBlock ? "ssd" : "emu:cxl";
  return start;
}

}  // namespace

const Kind& kind_of(const Settings& settings) { return kind_named(settings.text("kind")); }

Settings settings_for_build(const LayoutOptions& options, const VectorView& vectors) {
  Settings settings = defaults_of(choose_kind(options.options, named_preset(options)));
  settings.apply(starting_point(options, settings, vectors));
  settings.apply(options.options);
  return settings;
}

Settings settings_for_relayout(const LayoutOptions& options, const Manifest& from) {
  Settings settings = stored_settings(from);
  if (!options.preset.empty() || !options.for_device.empty()) {
    Options fresh = starting_point(options, settings, {nullptr, from.count(), from.dimension, from.type});
    for (const OptionSpec& spec : kind_of(settings).options()) fresh.emplace(spec.key, spec.preset);
    std::erase_if(fresh, [&](const auto& option) { return settings.spec(option.first).stage == Stage::kBuild; });
    settings.apply(fresh);
  }
  settings.apply(options.options, Stage::kLayout);
  return settings;
}

Settings stored_settings(const Manifest& manifest) {
  Settings settings = defaults_of(choose_kind(manifest.options, {}));
  settings.apply(manifest.options);
  return settings;
}

}  // namespace tiervec
