// What is to be stored for the node at each place: its vector, and its neighbours as places.
#pragma once

#include "index/graph/stored/stored_graph.h"

namespace tiervec {

/// A set of codes that has been written, read back from its file.
class WrittenCodes {
 public:
  /// `prefix` is as for Codes.
  WrittenCodes(SegmentWriter& segment, std::string_view prefix);

  /// End to end in `room`, which is longer by what a scorer may read past a code. Any thread may ask.
  Bytes gather(Nodes places, std::vector<std::byte>& room) const;

 private:
  std::size_t code_bytes_;
  Table<std::byte> codes_;
};

class PlacedNodes {
 public:
  /// The segment has its codes already. It writes what scalar storage needs.
  PlacedNodes(const Source& source, const Adjacency& graph, Nodes rows, const RecordFormat& format,
              const WriteContext& context);

  NodeId place_of(std::size_t row) const { return place_of_[row]; }
  std::vector<NodeId> places_of(Nodes rows) const;
  Bytes codes_of(Nodes places, std::vector<std::byte>& room) const { return codes_.gather(places, room); }
  /// As a NodeSource.
  NodeData operator()(NodeId place) const;

 private:
  const Source& source_;
  const Adjacency& graph_;
  Nodes rows_;
  std::vector<NodeId> place_of_;
  std::optional<ScalarCodec> codec_;
  bool lists_hold_codes_;
  WrittenCodes codes_;
  std::size_t stored_vector_bytes_;
};

}  // namespace tiervec
