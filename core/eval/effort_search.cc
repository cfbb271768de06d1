#include "core/eval/effort_search.h"

#include "core/eval/recall.h"

namespace tiervec {

double quality_of(const Neighbours& found, const Neighbours& truth, const SearchOptions& options) {
  return options.radius ? average_precision(found, truth) : recall(found, truth, options.k);
}

Reached least_effort(const std::function<Results(const SearchOptions&)>& search, std::size_t vectors,
                     const Neighbours& truth, SearchOptions options, double target) {
  constexpr std::size_t kPatience = 4;  // doublings without gain; a wrong truth file would otherwise take hours
  const auto attempt = [&](std::size_t effort) {
    options.effort = effort;
    Reached reached{search(options)};
    reached.recall = quality_of(reached.results, truth, options);
    return reached;
  };
  const auto effort_of = [](const Reached& reached) { return reached.results.statistics.effort; };
  Reached best = attempt(1);
  std::size_t too_low = effort_of(best) - 1;
  for (std::size_t fruitless = 0; best.recall < target;) {
    too_low = effort_of(best);
    if (too_low >= vectors || fruitless == kPatience) return best;
    const double before = best.recall;
    best = attempt(2 * too_low);
    fruitless = best.recall > before ? 0 : fruitless + 1;
  }
  while (too_low + 1 < effort_of(best)) {
    const std::size_t middle = (too_low + effort_of(best)) / 2;
    Reached reached = attempt(middle);
    if (reached.recall < target) {
      too_low = middle;
    } else {
      best = std::move(reached);
    }
  }
  return best;
}

}  // namespace tiervec
