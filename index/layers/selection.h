// What a search's options ask for, and which vectors of each part of an index they let it return.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "index/filter/condition.h"
#include "index/layers/stored_index.h"

namespace tiervec {

inline bool is_filtered(const SearchOptions& options) {
  return !options.filter.empty() || !options.filters.empty() || options.allowed;
}

/// Refuses queries that do not fit the index, a k, radius or recall out of range, and a recall beside an effort or a
/// radius.
void validate_search(const Manifest& manifest, const VectorView& queries, const SearchOptions& options);

/// Nothing for an empty text.
std::optional<Filter> parse_filter(const StoredIndex& index, const std::string& text);

/// It holds its own copy of the options' filters and ids.
class Selection {
 public:
  Selection(const StoredIndex& index, const SearchOptions& options);

  bool is_everything() const { return filters_.empty() && !allowed_; }
  /// Whether the queries have no filters of their own.
  bool is_shared() const { return filters_.size() <= 1; }
  /// Null for a query with none.
  const Filter* filter_of(std::size_t query) const;
  const std::optional<IdSet>& allowed() const { return allowed_; }

 private:
  std::vector<std::optional<Filter>> filters_;
  std::optional<IdSet> allowed_;
};

/// The memtable must outlive what is matched with it.
Filterable filterable(const Memtable& memtable);
std::shared_ptr<const Bitmap> rows_of_ids(const Memtable& memtable, const IdSet& ids);

}  // namespace tiervec
