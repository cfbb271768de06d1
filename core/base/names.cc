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

}  // namespace

std::string_view nearest_name(std::string_view name, std::span<const std::string_view> valid) {
  if (valid.empty()) return {};
  return *std::ranges::min_element(valid, {}, [&](std::string_view other) { return edit_distance(name, other); });
}

std::size_t choose(std::string_view what, std::string_view name, std::span<const std::string_view> valid) {
  const auto found = std::ranges::find(valid, name);
  if (found != valid.end()) return found - valid.begin();
  refuse("unknown {} '{}': did you mean '{}'? The choices are {}", what, name, nearest_name(name, valid),
         fmt::join(valid, ", "));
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
