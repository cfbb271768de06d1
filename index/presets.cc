#include "index/presets.h"

#include <toml++/toml.h>

#include "core/error.h"
#include "core/names.h"

namespace tiervec {
namespace {

struct Preset {
  std::string_view name;
  std::string_view text;
};

constexpr Preset kPresets[] = {
#include "presets.inc"
};

std::string text_of(const toml::node& value) {
  if (value.is_boolean()) return value.value_or(false) ? "true" : "false";
  return value.is_number() ? fmt::format("{}", value.value_or(0.0)) : value.value_or(std::string());
}

}  // namespace

std::vector<std::string_view> preset_names() {
  std::vector<std::string_view> names;
  for (const Preset& preset : kPresets) names.push_back(preset.name);
  return names;
}

Options preset_options(std::string_view name) {
  Options options;
  for (const auto& [key, value] : toml::parse(kPresets[choose("preset", name, preset_names())].text)) {
    options.emplace(key.str(), text_of(value));
  }
  return options;
}

}  // namespace tiervec
