// A bit for each of some numbers, which threads may set at once.
#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "core/base/bytes.h"

namespace tiervec {

class SharedBits {
 public:
  static constexpr std::size_t kWordBits = 64;

  explicit SharedBits(std::size_t count) : words_(divide_up(count, kWordBits)) {}

  bool operator[](std::size_t i) const { return (word(i / kWordBits) & bit_of(i)) != 0; }

  /// Whether this call was the one that set it.
  bool set(std::size_t i) {
    return !(*this)[i] && (words_[i / kWordBits].fetch_or(bit_of(i), std::memory_order_relaxed) & bit_of(i)) == 0;
  }

  std::size_t words() const { return words_.size(); }
  std::uint64_t word(std::size_t number) const { return words_[number].load(std::memory_order_relaxed); }
  void clear_word(std::size_t number) { words_[number].store(0, std::memory_order_relaxed); }

  static std::uint64_t bit_of(std::size_t i) { return std::uint64_t{1} << i % kWordBits; }

 private:
  std::vector<std::atomic<std::uint64_t>> words_;
};

}  // namespace tiervec
