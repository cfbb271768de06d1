#include "index/graph/search/filtered_search.h"

namespace tiervec {
namespace {

double knob(const char* name, double otherwise) {
  const char* v = std::getenv(name);
  return v ? std::atof(v) : otherwise;
}
const double kPower = knob("K_POWER", 0.5);
const double kFar = knob("K_FAR", 2);
const double kBlock = knob("K_BLOCK", 65536);
const double kFollow = knob("K_FOLLOW", 1);
const double kProbe = knob("K_PROBE", 4);

/// Costs are in bytes of codes that can be scored in the same time.
constexpr double kCostOfGathering = 32;
constexpr double kCostOfTest = 16;
constexpr std::size_t kScanChunk = 256;
/// No neighbour corrects the estimates of a scan, so it keeps at least this many candidates for each answer.
constexpr std::size_t kLeastScanned = 4;
constexpr std::size_t kLeastProbe = 3;
constexpr std::size_t kLeastFarBreadth = 16;
/// Matches are far from a query that has so many times fewer near it than it should.
constexpr double kScarcity = 4;
/// Matches are linked among themselves where they are at least this share of each other's neighbours.
constexpr double kLinkedShare = 0.25;

double real(std::size_t count) { return static_cast<double>(count); }

}  // namespace

/// Passes on what the accessor scores, or only the matches. Otherwise it puts those into their own list.
class FilteredSearch::Sifter {
 public:
  Sifter(FilteredSearch& search, bool only_matches) : search_(search), only_matches_(only_matches) {}

  void expect(NodeId node) const { search_.accessor_.expect(node); }
  void request(Candidate candidate) { search_.accessor_.request(candidate); }
  std::size_t in_flight() const { return search_.accessor_.in_flight(); }
  Scored next(float bound) {
    const Scored all = search_.accessor_.next(bound);
    const Scored passing = search_.sift(all, only_matches_);
    met += all.nodes.size();
    passed += passing.nodes.size();
    if (only_matches_) return passing;
    search_.matching_.offer(passing);
    return all;
  }

  std::size_t met = 0;
  std::size_t passed = 0;

 private:
  FilteredSearch& search_;
  bool only_matches_;
};

bool FilteredSearch::run(const Matches& matches, const Query& query, std::size_t effort, std::size_t k,
                         const Begin& begin) {
  constexpr double kRetreat = 16;
  matches_ = &matches;
  effort_ = effort;
  k_ = k;
  const double scanning = cost_of_scan();
  bool is_found = false;
  for (double share = real(matches.count()) / real(graph_.places()); !is_found && real(breadth_for(share)) < scanning;
       share /= kRetreat) {
    is_found = traverse_for(share, begin);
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
  const double expansion = code * real(graph_.layout.format().list.max_degree) * 2 + (graph_.is_on_blocks ? kBlock : 0);
  return std::min(real(graph_.places()),
                  (code * real(matches_->count()) + kCostOfTest * real(matches_->candidates())) / expansion);
}

void FilteredSearch::scan() {
  matching_.reset(2 * std::max(effort_, kLeastScanned * k_));
  Nodes rest = matches_->all();
  const auto chunk = [&] { return rest.first(std::min(rest.size(), kScanChunk)); };
  for (graph_.codes.prefetch(chunk()); !rest.empty();) {
    const Nodes now = chunk();
    rest = rest.subspan(now.size());
    graph_.codes.prefetch(chunk());
    matching_.offer(neighbours_.score(now));
  }
}

// The k-th match is about the (k / share)-th nearest node. A traversal scores many more nodes than it expands, so the
// breadth that finds it grows more slowly than that.
std::size_t FilteredSearch::breadth_for(double share) const {
  return static_cast<std::size_t>(
      std::min(real(effort_) * std::pow(std::min(share, 1.0), -kPower), real(graph_.places())));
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
  const std::size_t far_breadth = std::max(kLeastFarBreadth, static_cast<std::size_t>(kFar * real(effort_)));
  matching_.reset(std::max(far_breadth, 2 * effort_));
  const Scored entries = begin(planned + matching_.capacity());
  nearest_.offer(entries);
  matching_.offer(sift(entries, false));
  const auto traverse_all = [&](std::size_t breadth) {
    nearest_.expand_at_most(std::min(breadth, nearest_.capacity()));
    Sifter sifter(*this, false);
    traverse(sifter, nearest_, Window(graph_.options.window, graph_.options.beam));
    return real(matches_in(nearest_)) / real(std::max<std::size_t>(nearest_.size(), 1));
  };

  // A short traversal shows how many of the nodes around the query pass.
  double local = traverse_all(std::max(kLeastProbe, static_cast<std::size_t>(real(effort_) / kProbe)));
  const bool is_known = share * real(nearest_.size()) >= kFewestToJudge - 1;
  if (!is_known || local * kScarcity >= share) local = traverse_all(is_known ? breadth_for(local) : planned);
  if (local * kScarcity >= share) {
    // The best are read in any case. Where they lie together, as at the edge of a region, more lie behind them.
    if (follow_matches(static_cast<std::size_t>(kFollow * real(k_))) > std::max(2 * local, kLinkedShare))
      follow_matches(effort_);
    return matching_.size() >= k_;
  }
  if (graph_.has_neighbour_codes()) return false;
  neighbours_.add_unvisited(matches_->sample());
  matching_.offer(neighbours_.score_unvisited());
  return follow_matches(far_breadth) >= kLinkedShare && matching_.size() >= k_;
}

double FilteredSearch::follow_matches(std::size_t breadth) {
  matching_.expand_at_most(std::min(breadth, matching_.capacity()));
  Sifter sifter(*this, true);
  traverse(sifter, matching_, Window(graph_.options.window, graph_.options.beam));
  return real(sifter.passed) / real(std::max<std::size_t>(sifter.met, 1));
}

Scored FilteredSearch::sift(const Scored& scored, bool tests_all) {
  const bool has_room = tests_all || matching_.size() < matching_.capacity();
  const float limit = has_room ? INFINITY : matching_[matching_.size() - 1].distance;
  sifted_.clear();
  sifted_distances_.clear();
  for (std::size_t i = 0; i < scored.nodes.size(); ++i) {
    if (scored.distances[i] > limit || !matches_->has(scored.nodes[i])) continue;
    sifted_.push_back(scored.nodes[i]);
    sifted_distances_.push_back(scored.distances[i]);
  }
  return {sifted_, sifted_distances_.data()};
}

}  // namespace tiervec
