// Numbers and lists, as people, spreadsheets and Python write them.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tiervec/types.h"

namespace tiervec {

/// Takes a plus sign, a typographic minus and a decimal comma too.
std::optional<double> parse_real(std::string_view cell);

/// "1,234" is a little over one in some countries, and a thousand times that in others.
bool could_be_thousands(std::string_view cell);

inline bool has_fraction(std::string_view cell) { return cell.find_first_of(".,eE") != std::string_view::npos; }

/// Digits such as 007, which would not survive as a number.
inline bool has_leading_zero(std::string_view cell) {
  return cell.size() > 1 && cell[0] == '0' && cell.find_first_not_of("0123456789") == std::string_view::npos;
}

/// An id as it is typed or exported: "7", "+7", "7.0" or "7.000e+00". A form that may have lost digits is none.
std::optional<VectorId> parse_id(std::string_view text);

/// Empty, or one of the marks for a missing value, such as "NA".
bool is_missing(std::string_view cell);

/// The items of a cell that holds a vector: "[1, 2]", "{1,2}", "array([1., 2.])", "[np.float32(1)]" or "0.5,1.5". None
/// for any other cell, such as a title in brackets or a list of tags.
std::vector<std::string_view> items_of_vector(std::string_view cell);

/// A list of strings or integers as Python or JSON writes it: "['red', 'new']".
std::optional<std::vector<std::string>> parse_list_of_strings(std::string_view cell);

}  // namespace tiervec
