#include "core/eval/recall.h"

#include <algorithm>
#include <cmath>

#include "core/base/error.h"

namespace tiervec {
namespace {

using IdSpan = std::span<const VectorId>;

void require_same_queries(const Neighbours& found, const Neighbours& truth) {
  if (found.queries() == truth.queries()) return;
  refuse("the truth is for other queries: expected {} rows, found {}", found.queries(), truth.queries());
}

/// Sorted, without empty places or repeats.
std::vector<VectorId> distinct(IdSpan ids) {
  std::vector<VectorId> set(ids.begin(), ids.end());
  std::erase(set, kNoId);
  std::sort(set.begin(), set.end());
  set.erase(std::unique(set.begin(), set.end()), set.end());
  return set;
}

std::size_t count_common(IdSpan found, IdSpan accepted) {
  const std::vector<VectorId> set = distinct(found);
  return std::ranges::count_if(distinct(accepted), [&](VectorId id) { return std::ranges::binary_search(set, id); });
}

/// big-ann-benchmarks allows 1e-6. That shrinks here with distances below 1, or tiny vectors would all tie.
bool ties(float a, float b) { return std::abs(a - b) <= 1e-6F * std::min(1.0F, std::abs(a)); }

/// The true neighbours down to `rank`, and those that tie with the last of them.
std::vector<VectorId> accepted_ids(const Neighbours& found, const Neighbours& truth, std::size_t query,
                                   std::size_t rank) {
  const IdSpan ids = truth.ids_of(query);
  const auto distances = truth.distances_of(query);
  std::size_t end = rank;
  while (end < distances.size() && ties(distances[rank - 1], distances[end])) ++end;
  std::vector<VectorId> accepted(ids.begin(), ids.begin() + end);
  if (end == distances.size()) {
    // The tie may run on past the truth's last place, as among many copies of one vector.
    const auto found_distances = found.distances_of(query);
    for (std::size_t place = 0; place < found_distances.size(); ++place) {
      if (ties(distances[rank - 1], found_distances[place])) accepted.push_back(found.ids_of(query)[place]);
    }
  }
  return accepted;
}

}  // namespace

double recall(const Neighbours& found, const Neighbours& truth, std::size_t k) {
  require_same_queries(found, truth);
  std::size_t hits = 0;
  std::size_t possible = 0;
  for (std::size_t query = 0; query < found.queries(); ++query) {
    const IdSpan answers = found.ids_of(query).first(std::min(k, found.places(query)));
    const IdSpan true_ids = truth.ids_of(query);
    const std::size_t known = std::ranges::find(true_ids, kNoId) - true_ids.begin();
    if (known == true_ids.size() && known < distinct(answers).size()) {
      refuse("the truth has too few places: expected {} for each query, found {}; make it with `tiervec truth -k {}`",
             k, known, k);
    }
    const std::size_t rank = std::min(k, known);
    if (rank == 0) continue;
    hits += std::min(rank, count_common(answers, accepted_ids(found, truth, query, rank)));
    possible += rank;
  }
  return possible == 0 ? 1 : static_cast<double>(hits) / static_cast<double>(possible);
}

double average_precision(const Neighbours& found, const Neighbours& truth) {
  require_same_queries(found, truth);
  double sum = 0;
  std::size_t counted = 0;
  for (std::size_t query = 0; query < found.queries(); ++query) {
    const std::vector<VectorId> wanted = distinct(truth.ids_of(query));
    if (wanted.empty()) continue;
    sum += static_cast<double>(count_common(found.ids_of(query), wanted)) / static_cast<double>(wanted.size());
    ++counted;
  }
  return counted == 0 ? 1 : sum / static_cast<double>(counted);
}

}  // namespace tiervec
