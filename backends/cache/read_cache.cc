#include "backends/cache/read_cache.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

#include "core/base/checksum.h"

namespace tiervec {
namespace {

constexpr std::size_t kWord = sizeof(std::uint64_t);
constexpr std::size_t kWays = 4;
constexpr std::uint64_t kPositionMask = (std::uint64_t{1} << 44) - 1;

std::uint64_t get(std::uint64_t& word) { return std::atomic_ref(word).load(std::memory_order_relaxed); }
void put(std::uint64_t& word, std::uint64_t value) { std::atomic_ref(word).store(value, std::memory_order_relaxed); }

/// It is never 0, which marks an empty entry.
std::uint64_t tag_of(std::uint64_t key) { return (key & ~kPositionMask) | (kPositionMask + 1); }

}  // namespace

ReadCache::ReadCache(std::uint64_t bytes, std::uint32_t usual_read_bytes)
    : memory_(Mapping::anonymous(std::max<std::uint64_t>(bytes, kPageBytes))) {
  const std::span<std::uint64_t> words = memory_.as<std::uint64_t>();
  const std::size_t records = std::max<std::size_t>(memory_.size() / usual_read_bytes, kWays);
  entries_ = words.first(round_up(2 * records, kWays));
  misses_ = words.subspan(entries_.size(), records / kWays);
  ring_ = words.subspan(entries_.size() + misses_.size());
  longest_bytes_ = std::min<std::uint64_t>(ring_.size() / 16 * kWord, 1 << 20);
  ring_words_ = ring_.size() - longest_bytes_ / kWord - 1;
}

std::uint64_t ReadCache::key_of(std::uint64_t offset, std::size_t length) const {
  return checksum_of_page(bytes_of(std::array<std::uint64_t, 2>{offset, length}),
                          epoch_.load(std::memory_order_relaxed));
}

std::span<std::uint64_t> ReadCache::set_of(std::uint64_t key) const {
  return entries_.subspan(key % (entries_.size() / kWays) * kWays, kWays);
}

/// The words appended since the entry's record began.
std::uint64_t ReadCache::age_of(std::uint64_t entry) const {
  return entry == 0 ? kPositionMask : (head_.load(std::memory_order_relaxed) - entry) & kPositionMask;
}

bool ReadCache::find(std::uint64_t offset, std::span<std::byte> into) {
  if (into.empty() || into.size() > longest_bytes_) return false;
  const std::uint64_t key = key_of(offset, into.size());
  for (std::uint64_t& slot : set_of(key)) {
    const std::uint64_t entry = get(slot);
    if ((entry & ~kPositionMask) != tag_of(key)) continue;
    const std::uint64_t head = head_.load(std::memory_order_relaxed);
    const std::uint64_t age = (head - entry) & kPositionMask;
    if (age > ring_words_) return false;
    std::uint64_t* record = record_at(head - age);
    const std::size_t whole = into.size() / kWord;
    for (std::size_t i = 0; i < whole; ++i) store(&into[i * kWord], get(record[1 + i]));
    if (const std::size_t rest = into.size() % kWord; rest > 0) {
      const std::uint64_t last = get(record[1 + whole]);
      std::memcpy(&into[whole * kWord], &last, rest);
    }
    if (get(record[0]) != checksum_of_page(into, key)) return false;
    if (age > ring_words_ / 4 * 3) append(key, into);
    return true;
  }
  return false;
}

void ReadCache::offer(std::uint64_t offset, Bytes bytes) {
  if (bytes.empty() || bytes.size() > longest_bytes_) return;
  const std::uint64_t key = key_of(offset, bytes.size());
  const bool has_room = head_.load(std::memory_order_relaxed) + bytes.size() / kWord < ring_words_;
  if (has_room || note_miss(key)) append(key, bytes);
}

/// Returns whether the key has missed a short while ago. With one tag to a word, two keys that share it and come in
/// turn would keep each other out for good.
bool ReadCache::note_miss(std::uint64_t key) {
  std::uint64_t& word = misses_[key % misses_.size()];
  const std::uint64_t tags = get(word);
  const auto tag = static_cast<std::uint16_t>(key >> 48);
  if (std::ranges::count(std::bit_cast<std::array<std::uint16_t, kWays>>(tags), tag) > 0) return true;
  put(word, tags << 16 | tag);
  return false;
}

void ReadCache::append(std::uint64_t key, Bytes bytes) {
  const std::uint64_t position = head_.fetch_add(1 + divide_up(bytes.size(), kWord), std::memory_order_relaxed);
  std::uint64_t* record = record_at(position);
  put(record[0], checksum_of_page(bytes, key));
  const std::size_t whole = bytes.size() / kWord;
  for (std::size_t i = 0; i < whole; ++i) put(record[1 + i], load<std::uint64_t>(&bytes[i * kWord]));
  if (const std::size_t rest = bytes.size() % kWord; rest > 0) {
    std::uint64_t last = 0;
    std::memcpy(&last, &bytes[whole * kWord], rest);
    put(record[1 + whole], last);
  }
  // The key's own earlier entry is replaced, or else the oldest.
  const auto staleness = [&](std::uint64_t& slot) {
    const std::uint64_t entry = get(slot);
    return (entry & ~kPositionMask) == tag_of(key) ? UINT64_MAX : age_of(entry);
  };
  const std::span<std::uint64_t> set = set_of(key);
  put(*std::ranges::max_element(set, {}, staleness), tag_of(key) | (position & kPositionMask));
}

}  // namespace tiervec
