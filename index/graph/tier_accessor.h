// One query's access to a graph on a tier. A node comes from the cache, from a page that the query kept, or by a read;
// each vector that comes along is measured exactly, and neighbours are scored by their codes.
#pragma once

#include "index/graph/node_states.h"
#include "index/graph/stored_graph.h"

namespace tiervec {

class TierAccessor {
 public:
  explicit TierAccessor(const StoredGraph& graph);

  /// Starts a query, and returns its entry points.
  Scored begin(const Query& query, std::size_t effort, ReadStream& stream, Collector& results);

  void expect(NodeId node) const { graph_.lists.table->expect(node); }
  void request(Candidate candidate);
  std::size_t in_flight() const { return at_hand_.size() + (awaited_.size() - arrived_); }
  Scored next(float bound);

  /// Scores every node that has not been seen.
  Scored score_all();

  /// From now on, passes over nodes that are farther than the radius by more than this share of it.
  void confine(float margin) { margin_ = margin; }

  /// Whether a node lies beyond that margin.
  bool is_hopeless(Candidate candidate) const {
    return candidate.distance - results_->bound() > margin_ * std::abs(results_->bound());
  }

  /// Measures those of `nodes` whose vectors have not come along, with all their reads in flight together.
  void measure_all(std::vector<NodeId>& nodes);

  /// Of a node that has been measured.
  float distance_of(NodeId node) { return states_[node].distance; }

  /// Searcher::read().
  void read(Nodes places, ReadStream& stream, const Searcher::Visit& visit);

  /// Scores nodes whether or not they have been seen.
  Scored score(Nodes nodes);

 private:
  /// Reads the vectors of nodes, which rise, each block once. `use` gets a node, its block, and whether that is new.
  template <typename Use>
  void read_vectors(Nodes nodes, Use use);

  Bytes receive(const PlacedTable& from, NodeId node);
  void take_at_hand();
  void take_arrival(float bound);
  void rank_companions(float bound);
  void take_companions(float bound);
  void search_kept_pages();
  std::size_t page_share() const {
    return static_cast<std::size_t>(std::ceil(options_.page_ratio * static_cast<double>(companions_.size())));
  }
  bool is_block_awaited(const ByteRange& range) const;

  void expand(const NodeView& node);
  void expand(NodeId node, Nodes neighbours);
  void add_unseen(Nodes nodes);
  Scored score_unseen();

  /// Offers its exact distance, if its vector is here and has not been measured before.
  void measure(const NodeView& node);
  float exact_distance(const std::byte* vector);

  void keep(const NodeView& node);
  Nodes kept_list(std::uint32_t at) const { return {kept_.data() + at + 1, kept_[at]}; }

  const StoredGraph& graph_;
  const GraphSearchOptions& options_;
  const RecordFormat& format_;
  std::unique_ptr<CodeScorer> scorer_;
  EntrySearch entry_;
  const Query* query_ = nullptr;
  ReadStream* stream_ = nullptr;
  Collector* results_ = nullptr;
  float margin_ = INFINITY;

  NodeStates states_;
  SeenFilter seen_;
  std::vector<NodeView> at_hand_;  // with no list where the query has kept it
  std::vector<NodeId> awaited_;
  std::vector<NodeId> riding_;  // nodes that wait for a block which another has asked for
  std::size_t arrived_ = 0;
  bool searched_pages_ = false;
  std::vector<NodeId> kept_;          // lists, each after its length
  std::vector<Candidate> page_heap_;  // kept nodes by negated distance, for pagesearch
  std::vector<NodeView> companions_;
  std::vector<NodeId> without_vectors_;
  std::vector<Candidate> ranked_;
  std::vector<NodeId> neighbours_;
  std::vector<NodeId> unseen_;
  std::size_t unseen_count_ = 0;
  std::vector<float> estimates_;
  std::vector<std::byte> patched_;
  std::vector<float> decoded_;
  std::optional<Query> float_query_;
};

}  // namespace tiervec
