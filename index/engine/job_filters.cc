#include "index/engine/job_filters.h"

namespace tiervec {

JobFilters::JobFilters(const Snapshot& snapshot, const SearchOptions& options)
    : snapshot_(snapshot), selection_(snapshot.stored(), options) {
  if (!selection_.is_everything()) snapshot.base().load_ids();
}

std::shared_ptr<const Matches> JobFilters::matches(std::size_t query, std::size_t part, std::size_t shard) {
  const Filter* filter = selection_.filter_of(query);
  const std::optional<IdSet>& allowed = selection_.allowed();
  if (filter == nullptr && !allowed) return nullptr;
  const std::size_t layers = snapshot_.stored().layers().size();
  const OpenLayer* layer = part < layers ? snapshot_.stack()->layers()[part].get() : nullptr;
  const auto memtable = [&]() -> const Memtable& { return snapshot_.stored().memtables()[part - layers]; };
  const auto find = [&](std::shared_ptr<const Bitmap> places) {
    return find_matches(filter, std::move(places),
                        layer != nullptr ? layer->filterable(shard) : filterable(memtable()));
  };

  if (!allowed && !selection_.is_shared()) return find(nullptr);
  std::shared_ptr<const Bitmap> places;
  {
    const MutexLock lock(mutex_);
    Shared& shared = shared_[{part, shard}];
    // A commit in place changes the vectors under a job, so what was found before it no longer describes them.
    if (layer != nullptr && shared.version != layer->version()) shared = {layer->version()};
    if (allowed && !shared.allowed)
      shared.allowed = layer != nullptr ? layer->places_of(shard, *allowed) : rows_of_ids(memtable(), *allowed);
    if (selection_.is_shared()) return shared.matches ? shared.matches : shared.matches = find(shared.allowed);
    places = shared.allowed;
  }
  return find(std::move(places));
}

}  // namespace tiervec
