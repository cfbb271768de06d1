// What is to be stored for the node at each place: its vector, and its neighbours as places.
#pragma once

#include "index/graph/stored/stored_graph.h"

namespace tiervec {

class PlacedNodes {
 public:
  /// The segment has its codes already. It writes what scalar storage needs.
  PlacedNodes(const Source& source, const Adjacency& graph, Nodes rows, const RecordFormat& format,
              const WriteContext& context);

  NodeId place_of(std::size_t row) const { return place_of_[row]; }
  std::vector<NodeId> places_of(Nodes rows) const;
  /// End to end in `room`, where their home is not DRAM. Any thread may ask.
  Bytes codes_of(Nodes places, std::vector<std::byte>& room) const;
  /// As a NodeSource.
  NodeData operator()(NodeId place) const;

 private:
  const Source& source_;
  const Adjacency& graph_;
  Nodes rows_;
  std::vector<NodeId> place_of_;
  std::optional<ScalarCodec> codec_;
  bool lists_hold_codes_;
  std::size_t code_bytes_ = 0;
  Table<std::byte> all_codes_;
  std::size_t stored_vector_bytes_;
};

}  // namespace tiervec
