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

class GraphSearcher final : public Searcher {
 public:
  explicit GraphSearcher(const StoredGraph& graph) : graph_(graph) {}

  void search(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) override {
    if (graph_.entry.nodes.empty()) return;
    if (results.is_range()) return search_range(query, effort, stream, results);
    const Rerank method = effort >= graph_.places() ? Rerank::kAsRead : graph_.options.rerank;
    reranker_.prepare(method, std::min(effort, graph_.places()), frontier_);
    frontier_.offer(begin(query, frontier_.breadth(), stream, results));
    const bool has_answers = results.size() >= results.k() && results.rank() <= results.k();
    if (has_answers && effort < graph_.places()) {
      fill_frontier_within(results);
    } else {
      fill_frontier();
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

 private:
  /// Returns the query's entry points.
  Scored begin(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) {
    states_.clear();
    codes_.begin(query, stream);
    neighbours_.begin(effort);
    vectors_.begin(query, stream, results);
    accessor_.begin(stream);
    // The medoid may be the only way in, so it is never hidden.
    const NodeId hidden = held_out() != graph_.entry.nodes[0] ? held_out() : kNoNode;
    if (hidden != kNoNode) hide(hidden);
    if (graph_.resident) resident_.begin(*graph_.resident, stream, hidden);
    const Scored entries = entry_.run(codes_.scorer());
    if (!graph_.codes.is_resident()) {
      neighbours_.mark_visited(entries.nodes);
      return entries;
    }
    neighbours_.add_unvisited(entries.nodes);  // which leaves out any that have been deleted
    return neighbours_.score_unvisited();
  }

  /// Marks a node visited and expanded, so that neither it nor its edges lead the traversal anywhere.
  void hide(NodeId node) {
    states_[node].is_expanded = true;
    neighbours_.mark_visited({&node, 1});
  }

  void advance() {
    const Window window(graph_.options.window, graph_.options.beam);
    graph_.resident && !accessor_.is_confined() ? traverse(resident_, frontier_, window)
                                                : traverse(accessor_, frontier_, window);
  }

  void fill_frontier() {
    advance();
    // Updates in place can cut a node off. That shows as a list that the whole graph could not fill.
    if (!graph_.changes_in_place() || frontier_.size() == frontier_.capacity()) return;
    // An even sample fills it, and leads back into the graph. Only a list that is a good part of the graph has all
    // scored.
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
  EntrySearch entry_{graph_.entry, graph_.codes, graph_.entry_codes.data()};
  Frontier frontier_;
  FilteredSearch filtered_{graph_, neighbours_, accessor_, reranker_};
};

}  // namespace

std::unique_ptr<Searcher> make_graph_searcher(const StoredGraph& graph) {
  return graph.postings ? make_posting_searcher(graph) : std::make_unique<GraphSearcher>(graph);
}

}  // namespace tiervec
