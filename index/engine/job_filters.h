// The matches of a call's queries in each segment and memtable. What the queries share is found by the first that needs
// it.
#pragma once

#include <map>
#include <memory>

#include "core/threads/mutex.h"
#include "index/engine/snapshot.h"

namespace tiervec {

class JobFilters {
 public:
  /// Refuses wrong filters. The snapshot must outlive it.
  JobFilters(const Snapshot& snapshot, const SearchOptions& options);

  /// Null where every vector passes. A base that changes in place needs its query_lock(), for as long as they are
  /// used.
  std::shared_ptr<const Matches> matches(std::size_t query, std::size_t part, std::size_t shard);

 private:
  struct Shared {
    std::uint64_t version = 0;
    std::shared_ptr<const Bitmap> allowed;
    std::shared_ptr<const Matches> matches;
  };

  const Snapshot& snapshot_;
  Selection selection_;
  Mutex mutex_;
  std::map<std::pair<std::size_t, std::size_t>, Shared> shared_ GUARDED_BY(mutex_);  // by part and shard
};

}  // namespace tiervec
