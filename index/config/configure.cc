#include "index/config/configure.h"

#include <array>

#include "backends/registry.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "index/config/chain.h"
#include "index/config/device_defaults.h"
#include "index/config/presets.h"

namespace tiervec {
namespace {

/// The kind that is named, or else the first that has the layout that is named.
IndexKind choose_kind(const Options& chosen, const Options& preset) {
  for (const Options* options : {&chosen, &preset}) {
    if (options->contains("kind")) return parse_name("kind", options->at("kind"), kIndexKinds);
  }
  if (!chosen.contains("layout")) return IndexKind::kGraph;
  std::vector<Named<IndexKind>> kinds;
  for (const auto& layout : kGraphLayouts) kinds.push_back({layout.name, IndexKind::kGraph});
  for (const auto& layout : kClusterLayouts) kinds.push_back({layout.name, IndexKind::kCluster});
  return parse_name("layout", chosen.at("layout"), kinds);
}

Options named_preset(const LayoutOptions& options) {
  return options.preset.empty() ? Options() : preset_options(options.preset);
}

/// The room on the tiers of memory before a chain's last, as the option fast_tier has it. Shares stay a share, which
/// follows the index as it grows.
std::string room_before_last(const Chain& chain, std::uint64_t raw_bytes) {
  double percent = 0;
  std::uint64_t bytes = 0;
  bool are_shares = true;
  for (const auto& [device, size] : std::span(chain.tiers()).first(chain.tiers().size() - 1)) {
    if (medium_of(device) == Medium::kBlock) continue;
    percent += size.percent.value_or(0);
    bytes += size.bytes_beside(raw_bytes);
    are_shares &= size.percent.has_value();
  }
  if (percent == 0 && bytes == 0) return "auto";
  return are_shares ? fmt::format("{}%", percent) : std::to_string(bytes);
}

/// The preset, or else the best for the device.
Options starting_point(const LayoutOptions& options, const Settings& settings, const VectorView& vectors,
                       bool keeps_degree) {
  Settings chosen(settings.kind);
  for (const char* key : {"memory", "degree", "size", "tier_cache", "fast_tier", "max_amplification"})
    chosen.apply({{key, settings.all().at(key)}});
  const Chain chain = Chain::parse(options.for_device.empty() ? settings.for_device : options.for_device);
  const DeviceClass tier = class_of(chain.last());
  if (!options.for_device.empty())
    chosen.apply({{"fast_tier", room_before_last(chain, vectors.count * row_bytes(vectors))}});
  chosen.apply(options.options);
  Options given = options.options;
  if (keeps_degree) given.emplace("degree", settings.all().at("degree"));
  Options start = options.preset.empty() ? defaults_for(chosen, tier, vectors, given) : named_preset(options);
  if (start.contains("kind") && start.at("kind") != name_in(kIndexKinds, settings.kind)) {
    refuse("the preset {} is for a {} index, but this is a {} index", options.preset, start.at("kind"),
           name_in(kIndexKinds, settings.kind));
  }
  start["for"] = name_in(kDeviceClasses, tier);
  start["fast_tier"] = chosen.all().at("fast_tier");
  return start;
}

}  // namespace

Settings settings_for_build(const LayoutOptions& options, const VectorView& vectors) {
  Settings settings(choose_kind(options.options, named_preset(options)));
  settings.apply(starting_point(options, settings, vectors, false));
  settings.apply(options.options);
  return settings;
}

Settings settings_for_relayout(const LayoutOptions& options, const Manifest& from) {
  Settings settings = stored_settings(from);
  if (!options.preset.empty() || !options.for_device.empty()) {
    Options fresh = starting_point(options, settings, {nullptr, from.count(), from.dimension, from.type}, true);
    for (const OptionSpec& spec : settings.own_specs()) fresh.emplace(spec.key, spec.default_value);
    std::erase_if(fresh, [&](const auto& option) { return settings.spec(option.first).stage == Stage::kBuild; });
    settings.apply(fresh);
  }
  settings.apply(options.options, Stage::kLayout);
  return settings;
}

Settings stored_settings(const Manifest& manifest) {
  Settings settings(choose_kind(manifest.options, {}));
  settings.apply(manifest.options);
  return settings;
}

}  // namespace tiervec
