#include "index/engine/part_search.h"

#include <algorithm>
#include <cmath>

namespace tiervec {
namespace {

/// So few matches cost no more to read than a search does.
constexpr std::size_t kFewMatches = 32;
/// A range search cannot leave most of them unread.
constexpr std::size_t kFewMatchesInRange = 128;
constexpr double kWorthAnotherRound = 1.25;
constexpr double kExhaustive = 2.0 * static_cast<double>(kMaxVectors);

/// A search of a memtable's graph computes about so many distances for each unit of effort.
constexpr double kDistancesForEffort = 12;
constexpr std::size_t kLeastMemtableEffort = 16;

double ratio(std::size_t a, std::size_t b) {
  return static_cast<double>(a) / static_cast<double>(std::max<std::size_t>(b, 1));
}

}  // namespace

// The effort for a recall grows more slowly than the number of answers, since the way to them is the same.
Efforts efforts_for_share(std::size_t full, std::size_t least, double share) {
  if (static_cast<double>(full) >= kExhaustive) return {full, full};
  return {std::min(full,
                   std::max(least, static_cast<std::size_t>(std::ceil(static_cast<double>(full) * std::sqrt(share))))),
          full};
}

void search_segment(const SegmentSearch& segment, const Query& query, std::span<const Hit> found, ReadStream& stream,
                    Collector& results) {
  const Matches* matches = segment.matches;
  const std::size_t k = results.k();
  if (!found.empty()) results.restart(found, 0);
  if (matches != nullptr && matches->count() <= (results.is_range() ? kFewMatchesInRange : std::max(kFewMatches, k)))
    return segment.searcher.read_and_offer(query, *matches, stream, results);

  const auto full = static_cast<double>(segment.efforts.full);
  double asked = found.size() < k || results.is_range() ? full : static_cast<double>(segment.efforts.first);
  for (double effort = asked * segment.stored_per_live;;) {
    const auto whole = static_cast<std::size_t>(std::min(effort, kExhaustive));
    matches != nullptr && !results.is_range() ? segment.searcher.search_among(*matches, query, whole, stream, results)
                                              : segment.searcher.search(query, whole, stream, results);
    if (results.is_range() || whole >= 2 * segment.count) return;

    const auto taken = std::ranges::count_if(
        results.finish(), [&](const Hit& hit) { return !std::binary_search(found.begin(), found.end(), hit); });
    if (full * std::sqrt(ratio(taken, k)) > kWorthAnotherRound * asked) asked = full;
    const std::size_t refused = results.count_refused();
    const double needed = asked * ratio(k + refused, k);
    const bool is_short = results.size() < k;
    // A search with effort enough may still have ranked too few, for not knowing how many are hidden.
    const double unranked = ratio(k + refused, k) - std::max(ratio(results.rank(), k), segment.stored_per_live);
    if (!is_short && needed < kWorthAnotherRound * effort && 1 + unranked < kWorthAnotherRound) return;
    effort = is_short ? 2 * effort : std::max(effort, needed);
    segment.is_exact ? results.resume(refused) : results.restart(found, refused);
  }
}

void search_memtable(const Memtable& memtable, const Matches* matches, const Collector::IsHidden& is_hidden,
                     Efforts efforts, const Query& query, RowStore::Search& search, Collector& results) {
  const RowStore& store = memtable.store();
  const auto offer = [&](NodeId row) {
    const float distance = query.distance_to(store[row].vector);
    if (distance <= results.bound() && memtable.is_live(row) && !is_hidden(store[row].id))
      results.offer(distance, store[row].id);
  };
  const auto passes = [&](NodeId row) { return matches == nullptr || (row < memtable.rows() && matches->has(row)); };
  const auto scan_from = [&](std::size_t first) {
    if (matches != nullptr && first == 0) return void(std::ranges::for_each(matches->all(), offer));
    for (std::size_t row = first; row < memtable.rows(); ++row) {
      if (passes(row)) offer(row);
    }
  };

  const std::size_t linked = std::min(store.linked(), memtable.rows());
  const std::size_t passing = matches != nullptr ? matches->count() : memtable.rows();
  // The list is to be so many times as long as its part that is within the bound, be those answers or not.
  const double slack =
      results.is_range() ? 2 : std::max(1.5, ratio(std::max(efforts.full, 2 * kLeastMemtableEffort), results.k()));
  double effort = static_cast<double>(std::max(efforts.first, kLeastMemtableEffort)) * ratio(memtable.rows(), passing);
  while (linked > 0 && passing > RowStore::kScannedRows &&
         effort * kDistancesForEffort < static_cast<double>(passing)) {
    const Frontier& nearest = store.nearest(query, linked, static_cast<std::size_t>(effort), search);
    std::size_t within = 0;
    for (; within < nearest.size() && !(nearest[within].distance > results.bound()); ++within) {
      if (passes(nearest[within].node)) offer(nearest[within].node);
    }
    const double needed = static_cast<double>(within) * slack;
    if (needed < kWorthAnotherRound * effort && within < nearest.size()) return scan_from(linked);
    effort = std::max(2 * effort, needed);
  }
  scan_from(0);
}

}  // namespace tiervec
