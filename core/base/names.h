// Reads the names and quantities that users type, and suggests the nearest valid name.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace tiervec {

/// The place of `name` in `valid`. Any other name is refused as an unknown `what`, with the valid one that is
/// close to it, if any is.
std::size_t choose(std::string_view what, std::string_view name, std::span<const std::string_view> valid);

/// A row of a table of names.
template <typename Value>
struct Named {
  std::string_view name;
  Value value;
};

template <typename Table>
std::vector<std::string_view> names_in(const Table& table) {
  std::vector<std::string_view> names(std::size(table));
  std::ranges::transform(table, names.begin(), [](const auto& row) -> std::string_view { return row.name; });
  return names;
}

/// The value that `name` has in a table of Named. Any other name is refused as choose() does.
template <typename Table>
auto parse_name(std::string_view what, std::string_view name, const Table& table) {
  return table[choose(what, name, names_in(table))].value;
}

template <typename Table, typename Value>
std::string_view name_in(const Table& table, Value value) {
  for (const auto& row : table) {
    if (row.value == value) return row.name;
  }
  return "unknown";
}

/// What a table of other names for things makes of `name`, in any case. One that it lacks stays as it is.
std::string_view unalias(std::string_view name, std::span<const Named<std::string_view>> aliases);

std::vector<std::string_view> split(std::string_view text, char separator);

/// A finite number; `what` names it in the error.
double parse_number(std::string_view what, std::string_view text);

/// "4096", "512M" or "1.5GiB", in powers of 1024.
std::uint64_t parse_bytes(std::string_view what, std::string_view text);

/// "1.5 GiB", for people.
std::string format_bytes(std::uint64_t bytes);

}  // namespace tiervec
