#include "index/engine/match_cursor.h"

#include <algorithm>

namespace tiervec {

MatchCursor::MatchCursor(const Engine& engine, std::shared_ptr<const Snapshot> now, std::optional<Filter> filter)
    : engine_(engine), now_(std::move(now)), filter_(std::move(filter)) {
  if (communicator().size() > 1) refuse("vectors are counted, listed and deleted by one process, not by several ranks");
}

bool MatchCursor::advance() {
  const StoredIndex& index = now_->stored();
  const auto shards = [&]() -> std::size_t {
    if (is_memtable()) return 1;
    return now_->stack()->layers()[part_] ? layer().shards() : 0;
  };
  if (std::exchange(has_begun_, true)) ++shard_;
  for (; part_ < index.parts() && shard_ >= shards(); shard_ = 0) ++part_;
  if (part_ == index.parts()) return false;

  Filterable vectors = is_memtable() ? filterable(memtable()) : layer().filterable(shard_);
  taken_ = 0;
  if (!filter_) {
    occupied_ = vectors.occupied ? vectors.occupied() : nullptr;
    end_ = vectors.places;
    return true;
  }
  matches_ = find_matches(&*filter_, nullptr, std::move(vectors));
  listed_.assign(matches_->all().begin(), matches_->all().end());
  end_ = listed_.size();
  return true;
}

std::vector<NodeId> MatchCursor::take_places(std::size_t most) {
  if (filter_ && taken_ == 0) std::ranges::sort(listed_);
  std::vector<NodeId> places;
  for (; taken_ < end_ && places.size() < most; ++taken_) {
    const NodeId place = filter_ ? listed_[taken_] : static_cast<NodeId>(taken_);
    if (!occupied_ || occupied_->has(place)) places.push_back(place);
  }
  return places;
}

std::vector<MatchCursor::Match> MatchCursor::live_at(Nodes places, std::vector<std::byte>* vectors) const {
  const StoredIndex& index = now_->stored();
  const std::size_t bytes = index.manifest().vector_bytes();
  std::vector<Match> found;
  const auto take = [&](NodeId place, VectorId id, const AttributeRow& attributes, const std::byte* vector) {
    if (id == kNoId || index.is_hidden(id, part_)) return;
    found.push_back({id, {part_, {shard_, place}}, attributes});
    if (vectors != nullptr) vectors->insert(vectors->end(), vector, vector + bytes);
  };
  if (is_memtable()) {
    for (const NodeId place : places) {
      const Memtable::Row& row = memtable().store()[place];
      if (memtable().is_live(place)) take(place, row.id, {.fields = &row.fields}, row.vector);
    }
    return found;
  }
  const AttributeTable* table = index.layers()[part_]->attributes(shard_);
  if (table != nullptr && vectors == nullptr) {
    for (const NodeId place : places) take(place, table->id_at(place), {table, place}, nullptr);
    return found;
  }
  // Reads may end in any order.
  std::vector<VectorId> ids(places.size(), kNoId);
  std::vector<std::byte> read(vectors != nullptr ? places.size() * bytes : 0);
  engine_.read(*now_, part_, shard_, places, [&](NodeId place, VectorId id, const std::byte* vector) {
    const std::size_t i = std::ranges::lower_bound(places, place) - places.begin();
    ids[i] = id;
    if (!read.empty()) std::copy_n(vector, bytes, &read[i * bytes]);
  });
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (ids[i] == kNoId || layer().find(ids[i]).value_or(OpenLayer::Place()).place != places[i])
      fail("the index in {} is damaged: a vector is not at its place", index.directory().string());
    take(places[i], ids[i], {table, places[i]}, read.empty() ? nullptr : &read[i * bytes]);
  }
  return found;
}

std::vector<MatchCursor::Match> MatchCursor::next(std::size_t most, std::vector<std::byte>* vectors) {
  std::vector<Match> found;
  while (found.size() < most && (taken_ < end_ || advance())) {
    if (const std::vector<NodeId> places = take_places(most - found.size()); !places.empty())
      std::ranges::copy(live_at(places, vectors), std::back_inserter(found));
  }
  return found;
}

std::size_t MatchCursor::count_hidden() const {
  const StoredIndex& index = now_->stored();
  std::vector<VectorId> hidden;
  for (const auto& newer : std::span(index.layers()).subspan(part_ + 1))
    std::ranges::copy(newer->hidden(), std::back_inserter(hidden));
  for (const Memtable& newer : index.memtables()) std::ranges::copy(newer.hidden(), std::back_inserter(hidden));
  const IdSet distinct = IdSet::of(hidden);
  return std::ranges::count_if(distinct.listed, [&](VectorId id) { return matches_->has_id(id); });
}

std::uint64_t MatchCursor::count() {
  constexpr std::size_t kPlacesAtOnce = 1 << 16;
  if (!filter_) return now_->stored().count();
  std::uint64_t total = 0;
  while (advance()) {
    // It goes through the matches or through the hidden ids, whichever are fewer.
    if (!is_memtable() && now_->stored().hidden_after(part_) < end_) {
      total += end_ - count_hidden();
      taken_ = end_;
    }
    while (taken_ < end_) total += live_at(take_places(kPlacesAtOnce), nullptr).size();
  }
  return total;
}

}  // namespace tiervec
