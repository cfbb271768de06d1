// Recent reads, kept in DRAM for all workers. Nothing here locks or allocates once it is made.
#pragma once

#include <atomic>

#include "core/os/mapping.h"

namespace tiervec {

/// Records are appended to a ring, which overwrites the oldest. Once the ring is full, a read gets in only if it also
/// missed a short while ago, and a record that is hit near its end is appended again. So a scan evicts nothing, and
/// the content follows the queries. Threads may overwrite a record that another is copying, so each record has a
/// checksum that is seeded with its key, and a copy that fails it is a miss.
class ReadCache {
 public:
  /// All of it fits in `bytes`. Its tables are sized for reads of `usual_read_bytes`.
  ReadCache(std::uint64_t bytes, std::uint32_t usual_read_bytes);

  /// Whether the bytes at `offset` were there, and have been copied.
  bool find(std::uint64_t offset, std::span<std::byte> into);

  /// Takes what a read that missed has brought, if it seems worth keeping.
  void offer(std::uint64_t offset, Bytes bytes);

  /// For when the device's bytes have changed. No read may be in flight.
  void clear() { ++epoch_; }

 private:
  std::uint64_t key_of(std::uint64_t offset, std::size_t length) const;
  std::span<std::uint64_t> set_of(std::uint64_t key) const;
  std::uint64_t age_of(std::uint64_t entry) const;
  std::uint64_t* record_at(std::uint64_t position) const { return &ring_[position % ring_words_]; }
  bool note_miss(std::uint64_t key);
  void append(std::uint64_t key, Bytes bytes);

  Mapping memory_;
  std::span<std::uint64_t> entries_;  // a tag of the key, over the low bits of the record's position
  std::span<std::uint64_t> misses_;   // four tags each, of recent keys that were not taken
  std::span<std::uint64_t> ring_;     // with room for the longest record past its end
  std::uint64_t ring_words_ = 0;
  std::uint64_t longest_bytes_ = 0;
  std::atomic<std::uint64_t> epoch_ = 0;
  alignas(kCacheLineBytes) std::atomic<std::uint64_t> head_ = 0;  // the words ever appended
};

}  // namespace tiervec
