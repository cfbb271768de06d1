#include "cli/command.h"

#include <cmath>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/text/text.h"

namespace tiervec::cli {
namespace {

std::size_t to_whole(const std::string& name, double value, std::size_t least) {
  if (value < static_cast<double>(least) || value > UINT32_MAX || value != std::floor(value)) {
    refuse("{} must be a whole number from {} to {}, not {}", name, least, UINT32_MAX, value);
  }
  return static_cast<std::size_t>(value);
}

}  // namespace

std::string Arguments::text(const std::string& name, const std::string& otherwise) const {
  return has(name) ? values_.at(name).back() : otherwise;
}

std::optional<double> Arguments::number(const std::string& name) const {
  return has(name) ? std::optional(parse_number(name, text(name))) : std::nullopt;
}

std::size_t Arguments::whole(const std::string& name, std::size_t otherwise, std::size_t least) const {
  return has(name) ? to_whole(name, parse_number(name, text(name)), least) : otherwise;
}

std::vector<double> Arguments::numbers(const std::string& name) const {
  std::vector<double> numbers;
  if (!has(name)) return numbers;
  for (const std::string_view part : split(values_.at(name).back(), ',')) numbers.push_back(parse_number(name, part));
  return numbers;
}

std::vector<std::size_t> Arguments::wholes(const std::string& name) const {
  std::vector<std::size_t> wholes;
  for (const double value : numbers(name)) wholes.push_back(to_whole(name, value, 1));
  return wholes;
}

std::vector<std::string> Arguments::names(const std::string& name) const {
  std::vector<std::string> names;
  if (!has(name)) return names;
  for (const std::string& list : values_.at(name)) {
    for (const std::string_view part : split(list, ',')) {
      if (!trim(part).empty()) names.emplace_back(trim(part));
    }
  }
  return names;
}

void Arguments::exclude(const std::string& a, const std::string& b) const {
  if (has(a) && has(b)) refuse("give {} or {}, not both", a, b);
}

Options Arguments::pairs(const std::string& name) const {
  Options options;
  if (!has(name)) return options;
  for (const std::string& pair : values_.at(name)) {
    const std::size_t equals = pair.find('=');
    if (equals == std::string::npos) refuse("{} takes key=value, not '{}'", name, pair);
    options[pair.substr(0, equals)] = pair.substr(equals + 1);
  }
  return options;
}

void Arguments::refuse_settings() const {
  if (has("--set")) refuse("this command has no option '{}' to set", settings().begin()->first);
}

}  // namespace tiervec::cli
