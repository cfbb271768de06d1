#include "index/filter/label_cache.h"

namespace tiervec {
namespace {

constexpr std::uint64_t kBytesOfEntry = 256;
constexpr std::size_t kMostLabelsOfThread = 256;

}  // namespace

std::shared_ptr<const Bitmap> LabelCache::get(std::string_view label, std::size_t shard,
                                              const std::function<Shards()>& make) {
  OfThread& own = of_threads_.own();
  {
    const MutexLock lock(own.mutex);
    if (const auto found = own.used.find(label); found != own.used.end())
      return {found->second, (*found->second)[shard].get()};
  }
  const MutexLock lock(mutex_);
  const auto shards = std::make_shared<const Shards>(find_or_make(label, make));
  const MutexLock own_lock(own.mutex);
  if (own.used.size() == kMostLabelsOfThread) own.used.clear();
  own.used.emplace(label, shards);
  return {shards, (*shards)[shard].get()};
}

const LabelCache::Shards& LabelCache::find_or_make(std::string_view label, const std::function<Shards()>& make) {
  if (const auto found = by_label_.find(label); found != by_label_.end()) {
    entries_.splice(entries_.begin(), entries_, found->second);
    return entries_.front().shards;
  }
  Entry entry{std::string(label), make()};
  for (const auto& bitmap : entry.shards) entry.bytes += kBytesOfEntry + label.size() + (bitmap ? bitmap->bytes() : 0);
  bytes_ += entry.bytes;
  // Labels that are still in use are then asked for again, which moves them to the front.
  if (bytes_ > most_bytes_) drop_references();
  for (; bytes_ > most_bytes_ && !entries_.empty(); entries_.pop_back()) {
    bytes_ -= entries_.back().bytes;
    by_label_.erase(entries_.back().label);
  }
  entries_.push_front(std::move(entry));
  by_label_[entries_.front().label] = entries_.begin();
  return entries_.front().shards;
}

void LabelCache::drop_references() {
  for (OfThread& thread : of_threads_) {
    const MutexLock lock(thread.mutex);
    thread.used.clear();
  }
}

void LabelCache::clear() {
  const MutexLock lock(mutex_);
  drop_references();
  by_label_.clear();
  entries_.clear();
  bytes_ = 0;
}

std::uint64_t LabelCache::bytes() const {
  const MutexLock lock(mutex_);
  return bytes_;
}

}  // namespace tiervec
