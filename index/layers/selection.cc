#include "index/layers/selection.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"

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
  validate(queries, manifest.metric, "queries");
}

Selection::Selection(const StoredIndex& index, const SearchOptions& options)
    : key_(options.allowed ? "" : options.filter) {
  if (options.allowed) allowed_ = IdSet::of(*options.allowed);
  if (options.filter.empty()) return;
  filter_ = Filter::parse(options.filter);
  if (!index.has_labels() && index.count() > 0) refuse("the index has no labels to filter by; give --labels to build");
}

IdSet Selection::ids_in(const Labels& labels) const {
  IdSet ids =
      filter_ ? filter_->evaluate([&](std::string_view label) { return labels.ids_with(label); }) : complement({});
  return allowed_ ? both(*allowed_, ids) : ids;
}

std::vector<NodeId> Selection::rows_in(const Memtable& memtable) const {
  const RowStore& store = memtable.store();
  const IdSet passing =
      filter_ ? filter_->evaluate([&](std::string_view label) { return store.rows_with(label); }) : complement({});
  std::vector<NodeId> rows;
  if (allowed_ && allowed_->listed.size() < memtable.rows()) {
    for (const VectorId id : allowed_->listed) {
      if (const NodeId row = memtable.find(id); row != kNoNode && passing.contains(row)) rows.push_back(row);
    }
    std::ranges::sort(rows);
    return rows;
  }
  const auto add = [&](std::size_t row) {
    if (row < memtable.rows() && (!allowed_ || allowed_->contains(store[row].id))) rows.push_back(row);
  };
  if (!passing.is_complement) std::ranges::for_each(passing.listed, add);
  auto excluded = passing.listed.begin();
  for (VectorId row = 0; passing.is_complement && std::cmp_less(row, memtable.rows()); ++row) {
    if (excluded != passing.listed.end() && *excluded == row) {
      ++excluded;
    } else {
      add(row);
    }
  }
  return rows;
}

}  // namespace tiervec
