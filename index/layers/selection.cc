#include "index/layers/selection.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "index/attributes/given_attributes.h"

namespace tiervec {

void validate_search(const Manifest& manifest, const VectorView& queries, const SearchOptions& options) {
  if (queries.dimension != manifest.dimension) {
    refuse("the queries have dimension {}, but the index has dimension {}", queries.dimension, manifest.dimension);
  }
  if (options.radius && !std::isfinite(*options.radius)) refuse("the radius must be a finite number");
  if (!options.radius && (options.k == 0 || options.k > kMaxK)) {
    refuse("k must be from 1 to {}, not {}", kMaxK, options.k);
  }
  if (options.recall) {
    if (!(*options.recall > 0 && *options.recall <= 1))
      refuse("recall must be above 0 and at most 1, not {}", *options.recall);
    if (options.effort > 0) refuse("give a recall or an effort, but not both");
    if (options.radius) refuse("a recall is for the best k; give a range search an effort");
  }
  if (!options.filters.empty()) {
    if (!options.filter.empty()) refuse("give one filter for all queries or one for each, but not both");
    if (options.filters.size() != queries.count)
      refuse("there are {} filters for {} queries", options.filters.size(), queries.count);
  }
  validate(queries, manifest.metric, "queries");
}

std::optional<Filter> parse_filter(const StoredIndex& index, const std::string& text) {
  if (text.empty()) return std::nullopt;
  return Filter::parse(text, index.schema(), index.has_labels() || index.count() == 0);
}

Selection::Selection(const StoredIndex& index, const SearchOptions& options) {
  if (options.allowed) allowed_ = IdSet::of(*options.allowed);
  for (const std::string& name : options.attributes) choose_attribute(index.schema(), name);
  if (!options.filter.empty()) filters_.push_back(parse_filter(index, options.filter));
  for (const std::string& text : options.filters) {
    try {
      filters_.push_back(parse_filter(index, text));
    } catch (const InputError& error) {
      refuse("query {}: {}", filters_.size(), error.what());
    }
  }
}

const Filter* Selection::filter_of(std::size_t query) const {
  if (filters_.empty()) return nullptr;
  const std::optional<Filter>& filter = filters_[is_shared() ? 0 : query];
  return filter ? &*filter : nullptr;
}

Filterable filterable(const Memtable& memtable) {
  return {.places = memtable.rows(),
          .place_of = [&](VectorId id) { return memtable.find(id); },
          .places_with = [&](std::string_view label) { return memtable.store().rows_with(label); },
          .fields = [&](NodeId row) -> const Fields& { return memtable.store()[row].fields; }};
}

std::shared_ptr<const Bitmap> rows_of_ids(const Memtable& memtable, const IdSet& ids) {
  std::vector<NodeId> rows;
  if (ids.listed.size() < memtable.rows()) {
    for (const VectorId id : ids.listed) {
      if (const NodeId row = memtable.find(id); row != kNoNode) rows.push_back(row);
    }
  } else {
    for (NodeId row = 0; row < memtable.rows(); ++row) {
      if (ids.contains(memtable.store()[row].id)) rows.push_back(row);
    }
  }
  return Bitmap::of(std::move(rows));
}

}  // namespace tiervec
