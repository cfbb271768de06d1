// Makes ids and attributes of what a file's cells hold.
#pragma once

#include <functional>
#include <nlohmann/json_fwd.hpp>

#include "core/io/tables/table.h"

namespace tiervec {

/// Names a row in an error, such as "a.csv, line 3".
using PlaceOf = std::function<std::string(std::size_t row)>;

/// They are all whole numbers, or all strings. With `wants_strings`, numbers become strings.
Ids ids_of_values(std::vector<Value> values, bool wants_strings, const PlaceOf& place_of);

/// They are strings if `wants_strings`, or if most are no numbers.
Ids ids_of_cells(std::vector<std::string> cells, bool wants_strings, const PlaceOf& place_of);
bool are_mostly_words(std::span<const std::string> cells);

/// In the type that is named, or else in the one that the cells show.
Column column_of_cells(std::string name, std::string type, std::vector<std::string> cells, const PlaceOf& place_of);

/// Nothing for an object, a list of anything but strings and integers, or an integer above 2^63 - 1.
std::optional<Value> value_of_json(const nlohmann::ordered_json& json);

/// Converts integers to the type "float" or "string", and leaves any other mismatch for the index to refuse.
void convert_to(std::string_view type, Column& column);

}  // namespace tiervec
