// The places of the labels that filters have named lately, so that only a label's first use costs time in proportion to
// its vectors.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <mutex>
#include <string>

#include "index/filter/bitmap.h"

namespace tiervec {

/// Threads may share it.
class LabelCache {
 public:
  using Shards = std::vector<std::shared_ptr<const Bitmap>>;

  explicit LabelCache(std::uint64_t most_bytes) : most_bytes_(most_bytes) {}

  /// The label that was used last is kept, whatever it takes.
  std::shared_ptr<const Bitmap> get(std::string_view label, std::size_t shard, const std::function<Shards()>& make) {
    const std::scoped_lock lock(mutex_);
    if (const auto found = by_label_.find(label); found != by_label_.end()) {
      entries_.splice(entries_.begin(), entries_, found->second);
      return entries_.front().shards[shard];
    }
    Entry entry{std::string(label), make()};
    for (const auto& bitmap : entry.shards)
      entry.bytes += kBytesOfEntry + label.size() + (bitmap ? bitmap->bytes() : 0);
    for (bytes_ += entry.bytes; bytes_ > most_bytes_ && !entries_.empty(); entries_.pop_back()) {
      bytes_ -= entries_.back().bytes;
      by_label_.erase(entries_.back().label);
    }
    entries_.push_front(std::move(entry));
    by_label_[entries_.front().label] = entries_.begin();
    return entries_.front().shards[shard];
  }

  void clear() {
    const std::scoped_lock lock(mutex_);
    by_label_.clear();
    entries_.clear();
    bytes_ = 0;
  }

  std::uint64_t bytes() const {
    const std::scoped_lock lock(mutex_);
    return bytes_;
  }

 private:
  static constexpr std::uint64_t kBytesOfEntry = 256;

  struct Entry {
    std::string label;
    Shards shards;
    std::uint64_t bytes = 0;
  };

  std::uint64_t most_bytes_;
  mutable std::mutex mutex_;
  std::list<Entry> entries_;  // the last used first
  std::map<std::string_view, std::list<Entry>::iterator> by_label_;
  std::uint64_t bytes_ = 0;
};

}  // namespace tiervec
