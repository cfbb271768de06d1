// A map from ids that is cheap to copy, so that each commit can leave readers their own state of it.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "tiervec/types.h"

namespace tiervec {

/// Its entries lie in a few sorted arrays, each at most half as long as the one before, which copies share.
template <typename Value>
class PersistentMap {
 public:
  using Entry = std::pair<VectorId, Value>;
  using Entries = std::vector<Entry>;

  /// Null for an id that has no entry.
  const Value* find(VectorId id) const {
    for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) {
      const Entries& entries = **level;
      if (id < entries.front().first || id > entries.back().first) continue;
      const auto found = std::ranges::lower_bound(entries, id, {}, &Entry::first);
      if (found->first == id) return &found->second;
    }
    return nullptr;
  }

  /// The ids rise. An entry takes the place of one with the same id.
  void put(Entries entries) {
    if (entries.empty()) return;
    for (; !levels_.empty() && levels_.back()->size() < 2 * entries.size(); levels_.pop_back())
      entries = joined(entries, *levels_.back());
    levels_.push_back(std::make_shared<const Entries>(std::move(entries)));
  }

  /// The ids rise.
  Entries all() const {
    Entries entries;
    for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) entries = joined(entries, **level);
    return entries;
  }

 private:
  static Entries joined(const Entries& newer, const Entries& older) {
    Entries both;
    both.reserve(newer.size() + older.size());
    std::ranges::set_union(newer, older, std::back_inserter(both), {}, &Entry::first, &Entry::first);
    return both;
  }

  std::vector<std::shared_ptr<const Entries>> levels_;  // oldest first
};

}  // namespace tiervec
