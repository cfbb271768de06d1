// Sorts in place on the threads of a pool.
#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "core/base/thread_pool.h"

namespace tiervec {

/// The pieces do not depend on the threads, so neither does the order of equal items.
template <typename T, typename IsBefore = std::less<>>
void parallel_sort(std::span<T> items, const ThreadPool& pool, IsBefore is_before = {}) {
  constexpr std::size_t kLongestPiece = 16'384;
  constexpr std::size_t kMostPieces = 256;
  std::vector<std::span<T>> pieces = {items};
  while (pieces[0].size() > kLongestPiece && pieces.size() < kMostPieces) {
    std::vector<std::span<T>> halves(2 * pieces.size());
    pool.run("", pieces.size(), 1, [&](std::size_t i, std::size_t /*end*/, std::size_t /*worker*/) {
      halves[2 * i] = pieces[i].first(pieces[i].size() / 2);
      halves[2 * i + 1] = pieces[i].subspan(pieces[i].size() / 2);
      std::nth_element(pieces[i].begin(), halves[2 * i + 1].begin(), pieces[i].end(), is_before);
    });
    pieces.swap(halves);
  }
  pool.run("", pieces.size(), 1, [&](std::size_t i, std::size_t /*end*/, std::size_t /*worker*/) {
    std::sort(pieces[i].begin(), pieces[i].end(), is_before);
  });
}

}  // namespace tiervec
