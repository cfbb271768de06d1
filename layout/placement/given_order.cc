#include "layout/placement/given_order.h"

#include <charconv>
#include <fstream>

#include "core/io/text/text.h"

namespace tiervec {
namespace {

/// Each id with its place in the file, in the order of the ids.
using Ranks = std::vector<std::pair<VectorId, std::size_t>>;

Ranks read_ranks(const std::string& path) {
  std::ifstream file(path);
  if (std::error_code absent; !file || !std::filesystem::is_regular_file(path, absent))
    refuse("the placement's file {} cannot be read", path);
  Ranks ranks;
  for (std::string word; file >> word;) {
    VectorId id = kNoId;
    const char* end = word.data() + word.size();
    if (std::from_chars(word.data(), end, id).ptr != end || id < 0)
      refuse("{}: word {} must be an id, not '{}'", path, ranks.size() + 1, excerpt(word));
    ranks.emplace_back(id, ranks.size());
  }
  if (ranks.empty()) refuse("the placement's file {} has no ids", path);
  std::ranges::sort(ranks);
  const auto twice = std::ranges::adjacent_find(ranks, {}, &Ranks::value_type::first);
  if (twice != ranks.end()) refuse("{} has the id {} twice", path, twice->first);
  return ranks;
}

std::vector<NodeId> order_by(const Ranks& ranks, const GraphView& graph) {
  std::vector<std::pair<std::size_t, NodeId>> ranked(graph.nodes);
  for (NodeId node = 0; node < graph.nodes; ++node) {
    const VectorId id = graph.id(node);
    const auto found = std::ranges::lower_bound(ranks, id, {}, &Ranks::value_type::first);
    ranked[node] = {found != ranks.end() && found->first == id ? found->second : ranks.size(), node};
  }
  std::ranges::sort(ranked);
  std::vector<NodeId> order(graph.nodes);
  std::ranges::transform(ranked, order.begin(), [](const auto& one) { return one.second; });
  return order;
}

}  // namespace

PluggedIn<PlacementRule>& placement_rules() {
  static PluggedIn<PlacementRule> rules("placement");
  return rules;
}

PlacementRule placement_named(std::string_view option) {
  if (!option.starts_with(kFilePrefix)) return placement_rules().get(option);
  return [ranks = read_ranks(std::string(option.substr(kFilePrefix.size())))](
             const GraphView& graph, std::size_t /*capacity*/) { return order_by(ranks, graph); };
}

Pages place_by_rule(const PlacementRule& rule, const GraphView& graph, std::size_t capacity) {
  const std::vector<NodeId> order = rule(graph, capacity);
  if (order.size() != graph.nodes) refuse("the placement gave {} nodes for a graph of {}", order.size(), graph.nodes);
  Pages pages(graph.nodes, capacity);
  for (std::size_t place = 0; place < order.size(); ++place) {
    if (order[place] >= graph.nodes || pages.is_placed(order[place]))
      refuse("the placement gave node {} twice, or the graph of {} does not have it", order[place], graph.nodes);
    if (place % capacity == 0) pages.add_page();
    pages.put(order[place], place / capacity);
  }
  return pages;
}

}  // namespace tiervec
