// A filter as it applies to the places of one segment or memtable.
#pragma once

#include <functional>
#include <memory>

#include "index/attributes/attribute_table.h"
#include "index/filter/bitmap.h"
#include "index/filter/filter.h"
#include "index/segment/matches.h"

namespace tiervec {

/// What a filter can ask of the vectors. All that it refers to must outlive the matches.
struct Filterable {
  std::size_t places = 0;
  std::function<NodeId(VectorId)> place_of;
  std::function<std::shared_ptr<const Bitmap>(std::string_view label)> places_with;
  /// The places that hold a vector, or null for all.
  std::function<std::shared_ptr<const Bitmap>()> occupied;
  const AttributeTable* table = nullptr;
  std::function<const Fields&(NodeId)> fields;  ///< Where there is no table. With neither, every value is missing.
};

/// Either of `filter` and `allowed` may be null. The filter must outlive the matches. The work that this takes depends
/// on the filter's length, and hardly on the number of vectors.
std::unique_ptr<Matches> find_matches(const Filter* filter, std::shared_ptr<const Bitmap> allowed, Filterable vectors);

}  // namespace tiervec
