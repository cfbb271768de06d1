// What a search's options ask for, and which vectors of each part of an index they let it return.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "index/filter/filter.h"
#include "index/layers/stored_index.h"

namespace tiervec {

inline bool is_filtered(const SearchOptions& options) { return !options.filter.empty() || options.allowed; }

/// Refuses queries that do not fit the index, a k, radius or recall out of range, and a recall beside an effort or a
/// radius.
void validate_search(const Manifest& manifest, const VectorView& queries, const SearchOptions& options);

/// It holds its own copy of the options' filter and ids.
class Selection {
 public:
  Selection(const StoredIndex& index, const SearchOptions& options);

  bool is_everything() const { return !filter_ && !allowed_; }
  /// Selections with the same key are the same. It is empty for one that cannot be told so cheaply.
  const std::string& key() const { return key_; }

  /// The ids that pass in a layer with these labels, whether or not it holds them.
  IdSet ids_in(const Labels& labels) const;
  /// The rows that pass, whether or not they are live. They rise.
  std::vector<NodeId> rows_in(const Memtable& memtable) const;

 private:
  std::optional<Filter> filter_;
  std::optional<IdSet> allowed_;
  std::string key_;
};

}  // namespace tiervec
