#include "index/config/option_group.h"

#include <fmt/ranges.h>

#include <cmath>

#include "core/base/error.h"

namespace tiervec {

std::string OptionGroup::open_choice(const OptionSpec& spec, std::span<const std::string_view> names,
                                     std::span<const std::string_view> prefixes) {
  std::string values = listed(names);
  for (const std::string_view prefix : prefixes) values += fmt::format(", {}NAME", prefix);
  std::string value = text(spec, values);
  if (std::ranges::none_of(prefixes, [&](std::string_view prefix) { return value.starts_with(prefix); }))
    choose(spec.key, value, names);
  return value;
}

std::string OptionGroup::listed(std::span<const std::string_view> names) {
  return fmt::format("{}", fmt::join(names, ", "));
}

std::string OptionGroup::text(OptionSpec spec, std::string values) {
  const auto found = given_.find(std::string(spec.key));
  std::string value = found == given_.end() ? std::string(spec.default_value) : found->second;
  spec.values = std::move(values);
  specs_.push_back(std::move(spec));
  return value;
}

bool OptionGroup::flag(const OptionSpec& spec) {
  constexpr Named<bool> kFlags[] = {{"false", false}, {"true", true}};
  return choice(spec, kFlags);
}

std::uint64_t OptionGroup::whole(const OptionSpec& spec, double least, double most) {
  const std::string range = fmt::format("{:.10g} to {:.10g}", least, most);
  const std::string given = text(spec, range);
  const double value = parse_number(spec.key, given);
  if (value < least || value > most || value != std::floor(value)) {
    refuse("{} must be a whole number from {}, not {}", spec.key, range, given);
  }
  return static_cast<std::uint64_t>(value);
}

double OptionGroup::number(const OptionSpec& spec, double least, double most) {
  const std::string range = fmt::format("{:g} to {:g}", least, most);
  const std::string given = text(spec, range);
  const double value = parse_number(spec.key, given);
  if (value < least || value > most) refuse("{} must be a number from {}, not {}", spec.key, range, given);
  return value;
}

std::uint64_t OptionGroup::size(const OptionSpec& spec) { return parse_bytes(spec.key, text(spec, "a size")); }

std::optional<std::uint64_t> OptionGroup::size_or_auto(const OptionSpec& spec) {
  const std::string given = text(spec, "a size, or auto");
  return given == "auto" ? std::nullopt : std::optional(parse_bytes(spec.key, given));
}

MemoryLimit OptionGroup::memory_limit(const OptionSpec& spec) {
  const std::string given = text(spec, "a share, a size, or auto");
  return given == "auto" ? MemoryLimit() : MemoryLimit::parse(spec.key, given);
}

MemoryLimit MemoryLimit::parse(std::string_view what, std::string_view text) {
  if (!text.ends_with('%')) return {.bytes = parse_bytes(what, text)};
  const double percent = parse_number(what, text.substr(0, text.size() - 1));
  if (percent < 0 || percent > 100'000) refuse("{} must be from 0% to 100000%, not {}", what, text);
  return {.percent = percent};
}

}  // namespace tiervec
