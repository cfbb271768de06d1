#include "core/base/names.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>
#include <numeric>

#include "core/base/error.h"

namespace tiervec {
namespace {

char upper(char letter) { return static_cast<char>(std::toupper(static_cast<unsigned char>(letter))); }

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (upper(letter) == upper(to[j - 1]) ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({replaced, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return row.back();
}

/// Empty where none is a slip of the hand away, or the long or short form of the name.
std::string_view close_name(std::string_view name, std::span<const std::string_view> valid) {
  constexpr std::size_t kLettersForEdit = 3;
  if (valid.empty()) return {};
  const auto edits = [&](std::string_view other) { return edit_distance(name, other); };
  const std::string_view nearest = *std::ranges::min_element(valid, {}, edits);
  const std::size_t letters = std::max(name.size(), nearest.size());
  const bool is_shuffled =
      letters >= kLettersForEdit && edits(nearest) == 2 && std::ranges::is_permutation(name, nearest);
  if (kLettersForEdit * edits(nearest) <= letters || is_shuffled) return nearest;
  const auto found = std::ranges::find_if(valid, [&](std::string_view other) {
    return std::min(name.size(), other.size()) >= kLettersForEdit &&
           (other.starts_with(name) || name.starts_with(other) || other.ends_with(name));
  });
  return found != valid.end() ? *found : "";
}

}  // namespace

std::size_t choose(std::string_view what, std::string_view name, std::span<const std::string_view> valid) {
  constexpr std::size_t kMostListed = 128;
  const auto found = std::ranges::find(valid, name);
  if (found != valid.end()) return found - valid.begin();
  const std::string_view close = close_name(name, valid);
  refuse("unknown {} '{}'{} The choices are {}{}", what, name,
         close.empty() ? "." : fmt::format(": did you mean '{}'?", close),
         fmt::join(valid.first(std::min(valid.size(), kMostListed)), ", "),
         valid.size() > kMostListed ? " and more" : "");
}

std::string_view unalias(std::string_view name, std::span<const Named<std::string_view>> aliases) {
  const auto found = std::ranges::find_if(
      aliases, [&](const auto& alias) { return std::ranges::equal(alias.name, name, {}, upper, upper); });
  return found != aliases.end() ? found->value : name;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

double parse_number(std::string_view what, std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || !std::isfinite(value)) {
    refuse("{} must be a number, not '{}'", what, text);
  }
  return value;
}

std::uint64_t parse_bytes(std::string_view what, std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  std::string unit(end, text.data() + text.size());
  std::erase(unit, ' ');
  std::ranges::transform(unit, unit.begin(), upper);
  const std::size_t power = unit.empty() ? 0 : std::string_view("KMGT").find(unit[0]) + 1;
  const std::string rest = unit.substr(power > 0 ? 1 : 0);
  value = std::ldexp(value, static_cast<int>(10 * power));
  const bool known_unit = rest.empty() || rest == "B" || (power > 0 && rest == "IB");
  if (error != std::errc() || !known_unit || !(value >= 0 && value < 0x1p62)) {
    refuse("{} must be a size such as 4096, 512M or 1.5G, not '{}'", what, text);
  }
  return static_cast<std::uint64_t>(value);
}

std::string format_bytes(std::uint64_t bytes) {
  if (bytes < 1024) return fmt::format("{} B", bytes);
  constexpr std::array kUnits = {"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  auto value = static_cast<double>(bytes) / 1024;
  std::size_t unit = 0;
  for (; value >= 1024; value /= 1024) ++unit;
  return fmt::format("{:.1f} {}", value, kUnits[unit]);
}

}  // namespace tiervec
