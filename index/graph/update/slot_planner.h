// Keeps track of the free node numbers and slots of a `split` graph, and gives a new node a slot near its neighbours.
#pragma once

#include <functional>
#include <map>

#include "layout/graph/slotted.h"

namespace tiervec {

class SlotPlanner {
 public:
  explicit SlotPlanner(const SlottedTable& table);

  std::size_t room() const { return std::min(free_nodes_.size(), free_slots_); }
  NodeId slot_of(NodeId node) const;

  /// A number that has been free since before this batch.
  NodeId take_node();
  void release(NodeId node);

  /// DGAI's placement: a slot in the page of one of the nearest few neighbours, or else in a half of the nearest's.
  /// `neighbours_of` gives the list of any node that has a slot.
  void place(NodeId node, Nodes nearest, const std::function<Nodes(NodeId)>& neighbours_of);

  /// The nodes whose slot has changed in this batch, with the new one.
  const std::map<NodeId, NodeId>& moves() const { return moves_; }

  /// Ends the batch. The table must hold its moves before the next begins.
  void finish_batch();

 private:
  std::span<NodeId> page_of(NodeId slot) { return std::span(owners_).subspan(slot / capacity_ * capacity_, capacity_); }
  bool put(NodeId node, std::span<NodeId> page);
  void vacate(NodeId node);
  std::span<NodeId> find_empty_page();

  const SlottedTable& table_;
  std::size_t capacity_;
  std::vector<NodeId> owners_;
  std::vector<NodeId> free_nodes_;
  std::size_t free_slots_;
  std::size_t next_page_to_try_ = 0;
  std::size_t next_slot_to_try_ = 0;
  std::map<NodeId, NodeId> moves_;
};

}  // namespace tiervec
