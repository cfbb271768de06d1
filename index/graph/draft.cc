#include "index/graph/draft.h"

namespace tiervec {

void Draft::add(NodeId node, std::vector<float> point) {
  points_[node] = std::move(point);
  lists_[node].clear();
  touch(node);
}

void Draft::request_list(NodeId node, ReadStream& stream) const {
  const ByteRange range = graph_.lists.table->record_of(node);
  stream.request(graph_.lists.placed, range.offset, range.length);
}

void Draft::take_list(NodeId node, ReadStream& stream) {
  const RecordTable& table = *graph_.lists.table;
  const Bytes read = stream.next();
  const NodeView view = table.format().view(node, graph_.lists.patched(table.record_of(node).offset, read, patched_));
  const Nodes neighbours = table.format().list.read(view.list, room_.data());
  lists_.try_emplace(node, neighbours.begin(), neighbours.end());
}

Nodes Draft::list(NodeId node, ReadStream& stream) {
  if (!has_list(node)) {
    request_list(node, stream);
    take_list(node, stream);
  }
  return list(node);
}

void Draft::add_edge(NodeId from, NodeId to) {
  std::vector<NodeId>& list = lists_.at(from);
  if (from == to || std::ranges::count(list, to) > 0) return;
  list.push_back(to);
  touch(from);
}

void Draft::load_point(NodeId node, std::span<float> into) const {
  if (const auto found = points_.find(node); found != points_.end()) {
    std::ranges::copy(found->second, into.begin());
  } else {
    graph_.codes.quantizer().decode(graph_.codes.code(node), into);
  }
}

float Draft::distance(std::span<const float> a, std::span<const float> b) {
  static const PairKernel kernel = pair_kernel(PairOp::kSquaredL2, ElementType::kFloat32, ElementType::kFloat32);
  return kernel(bytes_of(a).data(), bytes_of(b).data(), a.size());
}

std::vector<NodeId> Draft::choose(std::span<const float> origin, Nodes nodes, std::span<const float> points,
                                  const PruneRule& rule) {
  const auto point = [&](NodeId i) { return points.subspan(i * origin.size(), origin.size()); };
  std::vector<Candidate> candidates(nodes.size());
  for (NodeId i = 0; i < nodes.size(); ++i) candidates[i] = {distance(origin, point(i)), i};
  const Nodes places =
      pruner_.prune(kNoNode, candidates, rule, [&](NodeId a, NodeId b) { return distance(point(a), point(b)); });
  std::vector<NodeId> chosen(places.size());
  std::ranges::transform(places, chosen.begin(), [&](NodeId i) { return nodes[i]; });
  return chosen;
}

void Draft::prune_lists(const PruneRule& rule) {
  const std::size_t dimension = graph_.dimension;
  std::vector<float> origin(dimension);
  std::vector<float> points;
  std::erase_if(changed_, [&](NodeId node) { return !is_live(node); });
  for (const NodeId node : changed_) {
    std::vector<NodeId>& list = lists_.at(node);
    std::erase_if(list, [&](NodeId neighbour) { return !is_live(neighbour); });
    if (list.size() <= rule.degree) continue;
    graph_.codes.prefetch(list);
    load_point(node, origin);
    points.resize(list.size() * dimension);
    for (std::size_t i = 0; i < list.size(); ++i) load_point(list[i], {&points[i * dimension], dimension});
    list = choose(origin, list, points, rule);
  }
}

}  // namespace tiervec
