#include "index/graph/update/update_searcher.h"

namespace tiervec {

UpdateSearcher::UpdateSearcher(const StoredGraph& graph)
    : graph_(graph),
      query_(Metric::kL2, ElementType::kFloat32, graph.dimension),
      scorer_(graph.codes.quantizer().make_scorer()),
      entry_(graph.entry, graph.codes) {}

std::vector<NodeId> UpdateSearcher::explore(std::span<const float> point, Nodes starts, std::size_t effort,
                                            std::size_t met, PendingEdits& edits, ReadStream& stream) {
  edits_ = &edits;
  stream_ = &stream;
  query_.set(bytes_of(point).data(), ElementType::kFloat32);
  scorer_->prepare(query_);
  frontier_.reset(effort);
  met_.reset(met);
  visited_.reset(effort * graph_.layout.format().list.max_degree);
  expanded_.clear();
  is_read_.clear();
  arrived_ = 0;
  frontier_.offer(
      score(starts.empty() ? entry_.run(graph_.options.entry_effort_for(effort), *scorer_, stream).nodes : starts));
  traverse(*this, frontier_, Window(WindowShape::kWidening, PendingEdits::kReadsAtOnce));
  for (std::size_t i = 0; i < met_.size(); ++i) expanded_.push_back(met_[i]);
  std::sort(expanded_.begin(), expanded_.end());
  std::vector<NodeId> nodes(expanded_.size());
  std::ranges::transform(expanded_, nodes.begin(), &Candidate::node);
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
  return nodes;
}

void UpdateSearcher::request(Candidate candidate) {
  expanded_.push_back(candidate);
  is_read_.push_back(edits_->request_list(candidate.node, *stream_));
}

Scored UpdateSearcher::next(float /*bound*/) {
  const NodeId node = expanded_[arrived_].node;
  if (is_read_[arrived_++]) edits_->take_list(node, *stream_);
  return score(edits_->list(node));
}

Scored UpdateSearcher::score(Nodes nodes) {
  unvisited_.resize(nodes.size());
  unvisited_.resize(visited_.filter_visited(nodes, unvisited_.data()));
  graph_.codes.prefetch(unvisited_);
  std::erase_if(unvisited_, [&](NodeId node) { return !graph_.is_live(node); });
  estimates_.resize(unvisited_.size());
  scorer_->score(graph_.codes.data(), unvisited_, estimates_.data());
  met_.offer({unvisited_, estimates_.data()});
  return {unvisited_, estimates_.data()};
}

}  // namespace tiervec
