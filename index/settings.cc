#include "index/settings.h"

#include <cmath>

#include "core/error.h"
#include "core/names.h"

namespace tiervec {
namespace {

void check_value(const OptionSpec& spec, const std::string& value) {
  if (spec.domain.empty()) return;
  const std::size_t dots = spec.domain.find("..");
  if (dots == std::string_view::npos) {
    choose(spec.key, value, split(spec.domain, '|'));
    return;
  }
  const std::string_view least = spec.domain.substr(0, dots);
  const std::string_view most = spec.domain.substr(dots + 2);
  const bool whole = least.find('.') == std::string_view::npos;
  const double number = parse_number(spec.key, value);
  if (number < parse_number("", least) || number > parse_number("", most) || (whole && number != std::floor(number))) {
    refuse("{} must be a {}number from {} to {}, not {}", spec.key, whole ? "whole " : "", least, most, value);
  }
}

}  // namespace

Settings::Settings(std::vector<OptionSpec> specs) : specs_(std::move(specs)) {
  for (const OptionSpec& spec : specs_) values_.emplace(spec.key, spec.preset);
}

const OptionSpec& Settings::spec(std::string_view key) const {
  std::vector<std::string_view> keys;
  keys.reserve(specs_.size());
  for (const OptionSpec& spec : specs_) keys.push_back(spec.key);
  return specs_[choose("option", key, keys)];
}

void Settings::apply(const Options& options, Stage stage) {
  for (const auto& [key, value] : options) {
    const OptionSpec& option = spec(key);
    check_value(option, value);
    if (option.stage < stage && value != text(key)) {
      refuse("{} is {} in this index; changing it takes `tiervec {}`", key, text(key),
             option.stage == Stage::kBuild ? "build" : "relayout");
    }
    values_[key] = value;
  }
}

double Settings::number(const std::string& key) const { return parse_number(key, text(key)); }

std::size_t Settings::choice(const std::string& key) const {
  return choose(key, text(key), split(spec(key).domain, '|'));
}

}  // namespace tiervec
