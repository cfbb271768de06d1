#include "index/graph/search/filtered_search.h"

namespace tiervec {
namespace {

/// Costs are in bytes of codes that can be scored in the same time.
constexpr double kCostOfGathering = 32;
constexpr double kCostOfTest = 16;
constexpr double kCostOfBlockRead = 32 << 10;
constexpr std::size_t kScanChunk = 256;
/// No neighbour corrects the estimates of a scan, so it keeps at least this many candidates for each answer.
constexpr std::size_t kLeastScanned = 4;
constexpr std::size_t kProbeBreadth = 3;
/// The breadth of the traversal through matches, for each unit of effort. The distances to far matches differ little,
/// so those need more.
constexpr std::size_t kNearBreadth = 2;
constexpr std::size_t kFarBreadth = 4;
constexpr std::size_t kLeastFarBreadth = 16;
/// Matches are far from a query that has so many times fewer near it than it should.
constexpr double kScarcity = 4;
/// Matches are linked among themselves where they are at least so many of each other's neighbours.
constexpr double kLeastLinks = 3;

double real(std::size_t count) { return static_cast<double>(count); }

}  // namespace

/// Gives a traversal only the matches among the nodes that are scored. Or it gives all, and lists the matches apart.
class FilteredSearch::FilteringAccessor {
 public:
  FilteringAccessor(FilteredSearch& search, bool only_matches) : search_(search), only_matches_(only_matches) {}

  void expect(NodeId node) const { search_.accessor_.expect(node); }
  void request(Candidate candidate) { search_.accessor_.request(candidate); }
  std::size_t in_flight() const { return search_.accessor_.in_flight(); }
  Scored next(float bound) {
    const Scored all = search_.accessor_.next(bound);
    constexpr std::size_t kCountedTurns = 4;
    const bool counts = only_matches_ && turns_++ % kCountedTurns == 0;
    const Scored passing = search_.matches_among(all, counts);
    met += counts ? all.nodes.size() : 0;
    passed += counts ? passing.nodes.size() : 0;
    if (only_matches_) return passing;
    search_.matching_.offer(passing);
    return all;
  }

  std::size_t met = 0;
  std::size_t passed = 0;

 private:
  FilteredSearch& search_;
  bool only_matches_;
  std::size_t turns_ = 0;
};

bool FilteredSearch::run(const Matches& matches, const Query& query, std::size_t effort, std::size_t k,
                         const Begin& begin) {
  constexpr double kRetreat = 16;
  matches_ = &matches;
  effort_ = effort;
  k_ = k;
  const double scanning = cost_of_scan();
  bool is_found = false;
  for (double share = real(matches.count()) / real(graph_.places());
       !is_found && real(breadth_for(share) + kNearBreadth * effort) < scanning; share /= kRetreat) {
    is_found = traverse_for(share, begin);
    if (prefers_scan_to_far_search()) break;
  }
  if (!is_found) {
    if (graph_.has_neighbour_codes()) return false;
    begin(1);
    scan();
  }
  matching_.expand_at_most(is_found ? effort : std::max(effort, kLeastScanned * k));
  reranker_.run(Rerank::kAdaptive, query, matching_);
  return true;
}

// In expansions of a node.
double FilteredSearch::cost_of_scan() const {
  if (graph_.has_neighbour_codes()) return real(matches_->count());
  const double code = kCostOfGathering + real(graph_.codes.quantizer().code_bytes());
  const double expansion = code * degree() * 2 + (graph_.is_on_blocks ? kCostOfBlockRead : 0);
  return std::min(real(graph_.places()),
                  (code * real(matches_->count()) + kCostOfTest * real(matches_->candidates())) / expansion);
}

void FilteredSearch::scan() {
  matching_.reset(2 * std::max(effort_, kLeastScanned * k_));
  Nodes rest = matches_->all();
  const auto chunk = [&] { return rest.first(std::min(rest.size(), kScanChunk)); };
  for (neighbours_.expect(chunk()); !rest.empty();) {
    const Nodes now = chunk();
    rest = rest.subspan(now.size());
    neighbours_.expect(chunk());
    matching_.offer(neighbours_.score(now));
  }
}

// The k-th match is about the (k / share)-th nearest node. A traversal scores far more nodes than it expands, and the
// matches lead to each other, so the breadth grows slowly; until matches are so rare that each expansion meets hardly
// any.
std::size_t FilteredSearch::breadth_for(double share) const {
  const double widening = std::max(1 / std::cbrt(std::min(share, 1.0)), kLeastLinks / (share * degree()));
  return static_cast<std::size_t>(std::min(real(effort_) * widening, real(graph_.places())));
}

std::size_t FilteredSearch::far_breadth() const { return std::max(kLeastFarBreadth, kFarBreadth * effort_); }

// A search through far matches can miss one that has no other near it, so a scan may cost a little more.
bool FilteredSearch::prefers_scan_to_far_search() const {
  return !graph_.has_neighbour_codes() && cost_of_scan() < real(2 * far_breadth());
}

std::size_t FilteredSearch::matches_in(const Frontier& frontier) const {
  std::size_t count = 0;
  for (std::size_t i = 0; i < frontier.size(); ++i) count += matches_->has(frontier[i].node) ? 1 : 0;
  return count;
}

bool FilteredSearch::traverse_for(double share, const Begin& begin) {
  constexpr double kFewestToJudge = 8;
  const std::size_t planned = breadth_for(share);
  nearest_.reset(std::min(graph_.places(), std::max(2 * planned, static_cast<std::size_t>(kFewestToJudge / share))));
  matching_.reset(far_breadth());
  const Scored entries = begin(planned + matching_.capacity());
  nearest_.offer(entries);
  matching_.offer(matches_among(entries, false));
  const auto traverse_all = [&](std::size_t breadth) {
    nearest_.expand_at_most(std::min(breadth, nearest_.capacity()));
    FilteringAccessor accessor(*this, false);
    traverse(accessor, nearest_, Window(graph_.options.window, graph_.options.beam));
    return real(matches_in(nearest_)) / real(std::max<std::size_t>(nearest_.size(), 1));
  };

  // A short traversal shows how many of the nodes around the query pass.
  double local = traverse_all(kProbeBreadth);
  const bool is_known = share * real(nearest_.size()) >= kFewestToJudge - 1;
  if (!is_known || local * kScarcity >= share) local = traverse_all(is_known ? breadth_for(local) : planned);
  if (local * kScarcity >= share) {
    // The second traversal is cheaper when the first has already expanded many matches. Where matches lie together, as
    // at the edge of a region, more lie behind them.
    const std::size_t most =
        graph_.has_neighbour_codes() ? far_breadth() : kNearBreadth * effort_;  // such codes are short
    const auto breadth = static_cast<std::size_t>(real(most) * (1 - local));
    if (follow_matches(breadth) > 2 * local) follow_matches(most);
    return matching_.size() >= k_;
  }

  if (graph_.has_neighbour_codes() || prefers_scan_to_far_search()) return false;
  neighbours_.add_unvisited(matches_->sample());
  matching_.offer(neighbours_.score_unvisited());
  return follow_matches(far_breadth()) * degree() >= kLeastLinks && matching_.size() >= k_;
}

double FilteredSearch::follow_matches(std::size_t breadth) {
  matching_.expand_at_most(std::min(breadth, matching_.capacity()));
  FilteringAccessor accessor(*this, true);
  traverse(accessor, matching_, Window(graph_.options.window, graph_.options.beam));
  return real(accessor.passed) / real(std::max<std::size_t>(accessor.met, 1));
}

Scored FilteredSearch::matches_among(const Scored& scored, bool tests_all) {
  const bool has_room = tests_all || matching_.size() < matching_.capacity();
  const float limit = has_room ? INFINITY : matching_[matching_.size() - 1].distance;
  passing_.clear();
  passing_distances_.clear();
  for (std::size_t i = 0; i < scored.nodes.size(); ++i) {
    if (scored.distances[i] > limit) continue;
    passing_.push_back(scored.nodes[i]);
    passing_distances_.push_back(scored.distances[i]);
  }
  matches_->expect(passing_);
  std::size_t kept = 0;
  for (std::size_t i = 0; i < passing_.size(); ++i) {
    passing_[kept] = passing_[i];
    passing_distances_[kept] = passing_distances_[i];
    kept += matches_->has(passing_[i]) ? 1 : 0;
  }
  passing_.resize(kept);
  return {passing_, passing_distances_.data()};
}

}  // namespace tiervec
