#include "index/graph/search/graph_searcher.h"

#include "index/graph/search/filtered_search.h"
#include "index/graph/search/posting_searcher.h"
#include "index/graph/search/reranker.h"
#include "index/graph/search/resident_accessor.h"
#include "index/graph/search/tier_accessor.h"

namespace tiervec {
namespace {

constexpr float kRangeMargin = 0.1F;

constexpr std::size_t kSampledForCandidate = 64;
/// A search with less may not arrive near the query at all.
constexpr std::size_t kLeastBreadth = 3;
constexpr std::size_t kLeastShareOfBreadth = 6;
constexpr std::size_t kDetourBreadth = 8;
/// A query that starts again searches the entry points so many times as widely.
constexpr std::size_t kDetourEntryFactor = 4;

/// A traversal with a frontier of its own. The query's main frontier is offered all that it meets.
template <GraphAccessor Accessor>
struct Detour {
  Accessor& graph;
  Frontier& main;

  void request(Candidate candidate) { graph.request(candidate); }
  std::size_t in_flight() const { return graph.in_flight(); }
  Scored next(float bound) {
    const Scored scored = graph.next(bound);
    main.offer(scored);
    return scored;
  }
};

class GraphSearcher final : public Searcher {
 public:
  explicit GraphSearcher(const StoredGraph& graph) : graph_(graph) {}

  void search(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) override {
    if (graph_.entry.nodes.empty()) return;
    if (results.is_range()) return search_range(query, effort, stream, results);
    const Rerank method = effort >= graph_.places() ? Rerank::kAsRead : graph_.options.rerank;
    reranker_.prepare(method, std::min(effort, graph_.places()), frontier_);
    evidence_.begin(query.metric(), query.floats(), results.k(), effort, std::min(results.rank(), effort));
    const Scored entries = begin(query, frontier_.breadth(), stream, results);
    const bool has_answers = results.size() >= results.k() && results.rank() <= results.k();
    if (effort >= graph_.places() || (!has_answers && graph_.stopping.is_fixed())) {
      frontier_.offer(entries);
      fill_frontier();
    } else if (has_answers) {
      frontier_.offer(entries);
      fill_frontier_within(results);
    } else {
      fill_frontier_by_rule(method, entries, stream);
    }
    reranker_.run(method, query, frontier_);
  }

  void search_among(const Matches& matches, const Query& query, std::size_t effort, ReadStream& stream,
                    Collector& results) override {
    const auto start = [&](std::size_t breadth) { return begin(query, breadth, stream, results); };
    if (effort >= graph_.places() || !filtered_.run(matches, query, effort, results.k(), start))
      read_and_offer(query, matches, stream, results);
  }

  void read(Nodes places, ReadStream& stream, const Visit& visit) override { vectors_.read(places, stream, visit); }

  double last_slope() override { return slope_of(evidence_.after(0, frontier_)); }

 private:
  /// Returns the query's entry points.
  Scored begin(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) {
    states_.clear();
    codes_.begin(query, stream);
    neighbours_.begin(effort);
    vectors_.begin(query, stream, results);
    accessor_.begin(stream);
    hide_held_out();
    if (graph_.resident) resident_.begin(*graph_.resident, stream, hidden_);
    stream.enter(Phase::kRoute);
    const Scored entries =
        neighbours_.enter(entry_.run(graph_.options.entry_effort_for(effort), codes_.scorer(), stream));
    stream.enter(Phase::kTraverse);
    return entries;
  }

  /// Marks the nodes visited and expanded, so that neither they nor their edges lead the traversal anywhere. The medoid
  /// may be the only way in, so it is never hidden.
  void hide_held_out() {
    hidden_.clear();
    std::ranges::remove_copy(held_out(), std::back_inserter(hidden_), graph_.entry.nodes[0]);
    for (const NodeId node : hidden_) states_[node].is_expanded = true;
    neighbours_.mark_visited(hidden_);
  }

  /// Gives `use` the accessor that suits the graph.
  template <typename Use>
  void with_accessor(Use use) {
    const Window window(graph_.options.window, graph_.options.beam);
    graph_.resident && !accessor_.is_confined() ? use(resident_, window) : use(accessor_, window);
  }

  void advance() {
    with_accessor([&](auto& accessor, Window window) { traverse(accessor, frontier_, window); });
  }

  void fill_frontier_by_rule(Rerank method, const Scored& entries, ReadStream& stream) {
    const Stopping& stopping = graph_.stopping;
    const auto next_effort = [&](std::size_t taken) {
      return std::min(stopping.next_effort(evidence_.after(taken, frontier_)), graph_.places());
    };
    const auto room_for = [&](std::size_t effort) {
      return std::max(kCandidatesForRule, reranker_.candidates_for(method, effort));
    };
    std::size_t taken = next_effort(0);
    frontier_.reset(room_for(taken), true);
    frontier_.expand_at_most(taken);
    frontier_.offer(entries);
    fill_frontier();
    std::size_t wanted = next_effort(taken);
    if (stopping.is_lost(evidence_.progress())) start_elsewhere(stream);
    for (; wanted > taken; wanted = next_effort(taken)) {
      taken = wanted;
      frontier_.resize(room_for(taken), taken);
      advance();
    }
    frontier_.resize(reranker_.candidates_for(method, taken), taken);
  }

  /// Descends from the nearest entry points that the query has not met, and never through what it has.
  void start_elsewhere(ReadStream& stream) {
    const std::size_t effort = kDetourEntryFactor * graph_.options.entry_effort_for(frontier_.breadth());
    const Scored entries = neighbours_.enter(entry_.run(effort, codes_.scorer(), stream));
    detour_.reset(kDetourBreadth);
    detour_.offer(entries);
    frontier_.offer(entries);
    with_accessor([&]<typename Accessor>(Accessor& accessor, Window window) {
      Detour<Accessor> detour{accessor, frontier_};
      traverse(detour, detour_, window);
    });
  }

  void fill_frontier() {
    advance();
    // Updates in place can cut a node off. That shows as a list that the whole graph could not fill.
    if (!graph_.changes_in_place() || frontier_.size() == frontier_.capacity()) return;
    // An even sample of the nodes fills the list, and leads back into the graph. For a list that is a good part of the
    // graph, the sample is every node.
    const std::size_t step = divide_up(graph_.places(), kSampledForCandidate * frontier_.capacity());
    for (std::size_t place = 0; place < graph_.places(); place += step)
      neighbours_.add_unvisited(std::array{static_cast<NodeId>(place)});
    frontier_.offer(neighbours_.score_unvisited());
    if (step > 1) advance();
  }

  /// With answers from elsewhere, the graph is searched as widely as the share of better ones that it seems to hold.
  void fill_frontier_within(const Collector& results) {
    const std::size_t full = frontier_.breadth();
    for (std::size_t breadth = 0, wanted = 1; wanted > breadth;) {
      frontier_.expand_at_most(breadth = wanted);
      advance();
      std::size_t within = 0;
      while (within < frontier_.size() && frontier_[within].distance <= results.bound()) ++within;
      wanted = std::min(full, std::max(kLeastBreadth, full / kLeastShareOfBreadth) + within * full / results.k());
    }
    frontier_.expand_at_most(full);
  }

  void search_range(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) {
    const std::size_t found_before = results.size();
    frontier_.reset(std::min(effort, graph_.places()), true);
    frontier_.offer(begin(query, frontier_.capacity(), stream, results));
    while (true) {
      stream.enter(Phase::kTraverse);
      fill_frontier();
      std::size_t admitted = 0;
      while (admitted < frontier_.size() && accessor_.admits(frontier_[admitted])) ++admitted;
      reranker_.read_best(frontier_, admitted);
      // Starling's rule: while half of the candidates are in range, more are likely to be just beyond them.
      if (!frontier_.can_grow() || 2 * (results.size() - found_before) < frontier_.capacity()) return;
      frontier_.grow();
      // The search is inside the range by now, so the half of the longer list that lies well outside it leads nowhere.
      accessor_.confine(results.bound() + kRangeMargin * std::abs(results.bound()));
    }
  }

  const StoredGraph& graph_;
  NodeStates states_;
  CodeReader codes_{graph_};
  NeighbourScorer neighbours_{graph_, states_, codes_};
  VectorReader vectors_{graph_, states_};
  TierAccessor accessor_{graph_, states_, neighbours_, vectors_};
  ResidentAccessor resident_{neighbours_};
  Reranker reranker_{graph_, states_, codes_, vectors_};
  EntrySearch entry_{graph_.entry, graph_.codes};
  Frontier frontier_;
  Frontier detour_;
  Evidence evidence_;
  std::vector<NodeId> hidden_;
  FilteredSearch filtered_{graph_, neighbours_, accessor_, reranker_};
};

}  // namespace

std::unique_ptr<Searcher> make_graph_searcher(const StoredGraph& graph) {
  return graph.postings ? make_posting_searcher(graph) : std::make_unique<GraphSearcher>(graph);
}

}  // namespace tiervec
