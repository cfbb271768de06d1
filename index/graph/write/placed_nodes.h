// What is to be stored for the node at each place: its vector, and its neighbours as places.
#pragma once

#include "index/graph/stored/stored_graph.h"

namespace tiervec {

class PlacedNodes {
 public:
  /// Where lists are to hold codes, the segment has those already. It writes what scalar storage needs.
  PlacedNodes(const Source& source, const Adjacency& graph, Nodes rows, const RecordFormat& format,
              const WriteContext& context);

  NodeId place_of(std::size_t row) const { return place_of_[row]; }
  std::vector<NodeId> places_of(Nodes rows) const;
  /// End to end, if lists hold codes. They last until the next call.
  Bytes codes_of(Nodes places);
  NodeData operator()(NodeId place);

 private:
  const Source& source_;
  const Adjacency& graph_;
  Nodes rows_;
  std::vector<NodeId> place_of_;
  std::optional<ScalarCodec> codec_;
  std::size_t code_bytes_;
  Table<std::byte> all_codes_;
  std::vector<NodeId> neighbours_;
  std::vector<std::byte> codes_;
  std::vector<float> values_;
  std::vector<std::byte> encoded_;
};

}  // namespace tiervec
