// The places of the labels that filters have named lately, so that only a label's first use costs time in proportion to
// its vectors.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <string>

#include "core/threads/mutex.h"
#include "core/threads/per_thread.h"
#include "index/filter/bitmap.h"

namespace tiervec {

/// Threads may share it. Each keeps its own references to the labels that it has used, so a hit writes nothing shared.
class LabelCache {
 public:
  using Shards = std::vector<std::shared_ptr<const Bitmap>>;

  explicit LabelCache(std::uint64_t most_bytes) : most_bytes_(most_bytes) {}

  /// The label that was made last is kept, whatever it takes.
  std::shared_ptr<const Bitmap> get(std::string_view label, std::size_t shard, const std::function<Shards()>& make);
  /// No call of get() may overlap it.
  void clear();
  std::uint64_t bytes() const;

 private:
  struct Entry {
    std::string label;
    Shards shards;
    std::uint64_t bytes = 0;
  };

  struct OfThread {
    Mutex mutex;  // taken after the cache's
    std::map<std::string, std::shared_ptr<const Shards>, std::less<>> used GUARDED_BY(mutex);
  };

  const Shards& find_or_make(std::string_view label, const std::function<Shards()>& make) REQUIRES(mutex_);
  void drop_references() REQUIRES(mutex_);

  std::uint64_t most_bytes_;
  PerThread<OfThread> of_threads_;
  mutable Mutex mutex_;
  std::list<Entry> entries_ GUARDED_BY(mutex_);  // first the one that a thread has last asked for
  std::map<std::string_view, std::list<Entry>::iterator> by_label_ GUARDED_BY(mutex_);
  std::uint64_t bytes_ GUARDED_BY(mutex_) = 0;
};

}  // namespace tiervec
