// The string ids and attributes of an index, across its parts.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "index/layers/stored_index.h"

namespace tiervec {

/// Gives the table of a layer's shard, where that is not to be read from the layer's own files.
using TableOf = std::function<const AttributeTable*(std::size_t layer, std::size_t shard)>;

/// For an id that is live.
AttributeRow attributes_of(const StoredIndex& index, VectorId id, const TableOf& table_of = {});

/// The integer id of the live vector with this string id, or kNoId.
VectorId find_string_id(const StoredIndex& index, std::string_view string_id);

/// A column for each name. kNoId has only missing values.
std::vector<Column> columns_of(const StoredIndex& index, std::span<const VectorId> ids,
                               std::span<const std::string> names, const TableOf& table_of = {});

/// Gives the answers their string ids, and the attributes that are named.
void describe_answers(const StoredIndex& index, std::span<const std::string> names, const TableOf& table_of,
                      Results& results);

/// Gives a segment that has just been written from the index's vectors their attributes.
void copy_attributes(const StoredIndex& index, SegmentWriter& segment, const ThreadPool& pool);

/// The id that users know a live vector by, for an error.
std::string describe_id(const StoredIndex& index, VectorId id);

}  // namespace tiervec
