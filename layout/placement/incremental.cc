// DGAI's placement, which needs no view of the whole graph.
#include "layout/placement/placement.h"

namespace tiervec {
namespace {

void split(const Adjacency& graph, Pages& pages, std::uint32_t page) {
  const std::uint32_t fresh = pages.add_page();
  for (const NodeId node : half_of(pages[page], [&](NodeId member) { return graph[member]; })) {
    pages.take_out(node);
    pages.put(node, fresh);
  }
}

}  // namespace

std::vector<NodeId> half_of(Nodes page, const std::function<Nodes(NodeId)>& neighbours_of) {
  std::vector<NodeId> staying(page.begin(), page.end());
  std::vector<NodeId> moving;
  const auto move = [&](NodeId node) {
    if (moving.size() < page.size() / 2 && std::erase(staying, node) > 0) moving.push_back(node);
  };
  for (std::size_t next = 0; moving.size() < page.size() / 2; ++next) {
    if (next == moving.size()) move(staying.back());
    for (const NodeId neighbour : neighbours_of(moving[next])) move(neighbour);
  }
  return moving;
}

Pages place_incrementally(const Adjacency& graph, std::size_t capacity) {
  Pages pages(graph.count(), capacity);
  // Breadth first, so that a node meets a neighbour that is placed, as one that is inserted does.
  std::vector<std::pair<NodeId, NodeId>> order;  // a node, and the one that led to it
  std::vector<bool> listed(graph.count());
  std::vector<NodeId> near;
  for (NodeId root = 0; root < graph.count(); ++root) {
    if (listed[root]) continue;
    listed[root] = true;
    order.assign(1, {root, kNoNode});
    for (std::size_t next = 0; next < order.size(); ++next) {
      const auto [node, parent] = order[next];
      near.clear();
      for (const NodeId neighbour : graph[node]) {
        if (pages.is_placed(neighbour) && near.size() < kPagesTried) near.push_back(neighbour);
        if (!listed[neighbour]) order.emplace_back(neighbour, node);
        listed[neighbour] = true;
      }
      if (near.empty() && parent != kNoNode) near.push_back(parent);
      if (near.empty() || capacity == 1) {
        pages.put(node, pages.add_page());
        continue;
      }
      auto host = std::ranges::find_if(near, [&](NodeId other) { return pages.room_in(pages.page_of(other)) > 0; });
      if (host == near.end()) split(graph, pages, pages.page_of(*(host = near.begin())));
      pages.put(node, pages.page_of(*host));
    }
  }
  return pages;
}

}  // namespace tiervec
