#include "index/graph/scout.h"

namespace tiervec {

Scout::Scout(const StoredGraph& graph)
    : graph_(graph),
      query_(Metric::kL2, ElementType::kFloat32, graph.dimension),
      scorer_(graph.codes.quantizer().make_scorer()),
      entry_(graph.entry, graph.codes) {}

std::vector<NodeId> Scout::explore(std::span<const float> point, Nodes starts, std::size_t effort, std::size_t met,
                                   Draft& draft, ReadStream& stream) {
  draft_ = &draft;
  stream_ = &stream;
  query_.set(bytes_of(point).data(), ElementType::kFloat32);
  scorer_->prepare(query_);
  frontier_.reset(effort);
  met_.reset(met);
  seen_.reset(effort * graph_.layout.format().list.max_degree);
  expanded_.clear();
  is_read_.clear();
  arrived_ = 0;
  frontier_.offer(score(starts.empty() ? entry_.run(*scorer_) : starts));
  traverse(*this, frontier_, Window(Window::Shape::kWidening, Draft::kReadsAtOnce));
  for (std::size_t i = 0; i < met_.size(); ++i) expanded_.push_back(met_[i]);
  std::sort(expanded_.begin(), expanded_.end());
  std::vector<NodeId> nodes(expanded_.size());
  std::ranges::transform(expanded_, nodes.begin(), &Candidate::node);
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
  return nodes;
}

void Scout::request(Candidate candidate) {
  expanded_.push_back(candidate);
  is_read_.push_back(draft_->request_list(candidate.node, *stream_));
}

Scored Scout::next(float /*bound*/) {
  const NodeId node = expanded_[arrived_].node;
  if (is_read_[arrived_++]) draft_->take_list(node, *stream_);
  return score(draft_->list(node));
}

Scored Scout::score(Nodes nodes) {
  unseen_.resize(nodes.size());
  unseen_.resize(seen_.sift(nodes, unseen_.data()));
  graph_.codes.prefetch(unseen_);
  std::erase_if(unseen_, [&](NodeId node) { return !graph_.is_live(node); });
  estimates_.resize(unseen_.size());
  scorer_->score(graph_.codes.data(), unseen_, estimates_.data());
  met_.offer({unseen_, estimates_.data()});
  return {unseen_, estimates_.data()};
}

}  // namespace tiervec
