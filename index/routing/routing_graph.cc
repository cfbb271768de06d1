#include "index/routing/routing_graph.h"

#include "core/base/error.h"

namespace tiervec {

RoutingGraph::RoutingGraph(const Graph& graph)
    : count_(graph.adjacency.count()), max_degree_(graph.adjacency.max_degree()), medoid_(graph.medoid) {
  Resident held(count_ * row_bytes(max_degree_));
  std::ranges::copy(graph.adjacency.bytes().first(held.bytes().size()), held.data());
  lists_ = {std::move(held), row_bytes(max_degree_)};
}

RoutingGraph::RoutingGraph(const SegmentFiles& files, std::string_view section, std::size_t count,
                           std::size_t max_degree, NodeId medoid, const Tiers* tiers)
    : count_(count),
      max_degree_(max_degree),
      medoid_(medoid),
      lists_(files, section, count, row_bytes(max_degree), tiers) {
  const std::span<const NodeId> words = lists_.held().as<NodeId>();
  for (std::size_t at = 0; at < words.size(); at += max_degree + 1) {
    if (!is_sound(&words[at])) files.damaged(section, "an edge leads outside it");
  }
}

bool RoutingGraph::is_sound(const NodeId* row) const {
  return *row <= max_degree_ && std::all_of(row + 1, row + 1 + *row, [&](NodeId node) { return node < count_; });
}

const NodeId* RoutingSearch::Lists::read_row(NodeId node) const {
  const auto* row = reinterpret_cast<const NodeId*>(reader.fetch_one(graph.lists(), node, stream));
  if (graph.is_sound(row)) return row;
  fail("a graph of centroids or entry points is damaged: an edge leads outside it; run `tiervec check`");
}

}  // namespace tiervec
