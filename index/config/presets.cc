#include "index/config/presets.h"

#include "core/base/names.h"
#include "core/io/text/toml_table.h"

namespace tiervec {
namespace {

struct Preset {
  std::string_view name;
  std::string_view text;
};

constexpr Preset kPresets[] = {
#include "presets.inc"
};

}  // namespace

std::vector<std::string_view> preset_names() {
  std::vector<std::string_view> names;
  for (const Preset& preset : kPresets) names.push_back(preset.name);
  return names;
}

Options preset_options(std::string_view name) {
  Options options;
  const TomlTable preset = TomlTable::parse(kPresets[choose("preset", name, preset_names())].text, std::string(name));
  for (const std::string& key : preset.keys()) options.emplace(key, preset.texts(key)[0]);
  return options;
}

}  // namespace tiervec
