// DiskANN++'s mapping: pack each node with its nearest free neighbours, then merge the packs that fell short.
#include "layout/placement/placement.h"

namespace tiervec {

Pages place_by_pack_merge(const Adjacency& graph, std::size_t capacity) {
  std::vector<std::vector<NodeId>> packs;
  std::vector<bool> packed(graph.count());
  for (NodeId node = 0; node < graph.count(); ++node) {
    if (packed[node]) continue;
    std::vector<NodeId>& pack = packs.emplace_back(1, node);
    packed[node] = true;
    for (const NodeId neighbour : graph[node]) {
      if (packed[neighbour] || pack.size() == capacity) continue;
      pack.push_back(neighbour);
      packed[neighbour] = true;
    }
  }
  // Largest first, each into the fullest page that it fits. Pages are filed by their room, so this takes linear time.
  std::ranges::stable_sort(packs, std::greater(), &std::vector<NodeId>::size);
  Pages pages(graph.count(), capacity);
  std::vector<std::vector<std::uint32_t>> by_room(capacity + 1);
  for (const std::vector<NodeId>& pack : packs) {
    std::size_t room = pack.size();
    while (room < capacity && by_room[room].empty()) ++room;
    if (by_room[room].empty()) by_room[room].push_back(pages.add_page());
    const std::uint32_t page = by_room[room].back();
    by_room[room].pop_back();
    for (const NodeId node : pack) pages.put(node, page);
    by_room[pages.room_in(page)].push_back(page);
  }
  return pages;
}

}  // namespace tiervec
