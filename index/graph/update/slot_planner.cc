#include "index/graph/update/slot_planner.h"

#include "layout/placement/placement.h"

namespace tiervec {

SlotPlanner::SlotPlanner(const SlottedTable& table)
    : table_(table),
      capacity_(table.pages().records_per_block()),
      owners_(table.pages().count() / capacity_ * capacity_, kNoNode),
      free_slots_(owners_.size()) {
  for (NodeId node = table.slots().size(); node-- > 0;) {
    if (table.slots()[node] == kNoNode) {
      free_nodes_.push_back(node);
    } else {
      owners_.at(table.slots()[node]) = node;
      --free_slots_;
    }
  }
}

NodeId SlotPlanner::slot_of(NodeId node) const {
  const auto moved = moves_.find(node);
  return moved != moves_.end() ? moved->second : table_.slots()[node];
}

NodeId SlotPlanner::take_node() {
  const NodeId node = free_nodes_.back();
  free_nodes_.pop_back();
  return node;
}

void SlotPlanner::vacate(NodeId node) {
  owners_[slot_of(node)] = kNoNode;
  ++free_slots_;
}

void SlotPlanner::release(NodeId node) {
  vacate(node);
  moves_[node] = kNoNode;
}

bool SlotPlanner::put(NodeId node, std::span<NodeId> page) {
  const auto vacant = std::ranges::find(page, kNoNode);
  if (vacant == page.end()) return false;
  *vacant = node;
  moves_[node] = &*vacant - owners_.data();
  --free_slots_;
  return true;
}

std::span<NodeId> SlotPlanner::find_empty_page() {
  for (; next_page_to_try_ < owners_.size() / capacity_; ++next_page_to_try_) {
    const std::span page = page_of(next_page_to_try_ * capacity_);
    if (std::ranges::count(page, kNoNode) == std::ssize(page)) return page;
  }
  return {};
}

void SlotPlanner::place(NodeId node, Nodes nearest, const std::function<Nodes(NodeId)>& neighbours_of) {
  for (const NodeId neighbour : nearest.first(std::min(kPagesTried, nearest.size()))) {
    if (put(node, page_of(slot_of(neighbour)))) return;
  }
  if (const std::span fresh = find_empty_page(); !fresh.empty() && !nearest.empty() && capacity_ > 1) {
    for (const NodeId moving : half_of(page_of(slot_of(nearest[0])), neighbours_of)) {
      neighbours_of(moving);  // its list is fetched while its old slot still counts
      vacate(moving);
      put(moving, fresh);
    }
    put(node, page_of(slot_of(nearest[0])));
    return;
  }
  // With no page left to split into, any neighbour's will do, and then any at all.
  for (const NodeId neighbour : nearest) {
    if (put(node, page_of(slot_of(neighbour)))) return;
  }
  while (!put(node, page_of(next_slot_to_try_))) next_slot_to_try_ = (next_slot_to_try_ + capacity_) % owners_.size();
}

void SlotPlanner::finish_batch() {
  for (const auto& [node, slot] : moves_) {
    if (slot == kNoNode) free_nodes_.push_back(node);
  }
  moves_.clear();
}

}  // namespace tiervec
