// The bytes of one node: its vector and id, then its list of neighbours. Either part may be left out.
#pragma once

#include <functional>

#include "layout/bit_packing.h"
#include "layout/graph/adjacency.h"
#include "layout/vector_record.h"

namespace tiervec {

inline constexpr std::size_t kMaxDegree = 1024;
inline constexpr std::uint32_t kSmallestSector = 512;

/// A degree, then that many neighbours of `bits` each, and perhaps a code for each of them. A degree of all ones marks
/// a place that holds no node.
struct ListFormat {
  std::uint32_t max_degree = 0;  ///< 0 where records have no list.
  std::uint32_t bits = 32;
  std::uint32_t places = 0;  ///< Every neighbour is below this.
  std::uint32_t code_bytes = 0;
  bool is_in_words = false;  ///< The degree takes 32 bits as the neighbours do, so they can be used where they lie.

  std::uint32_t degree_bytes() const { return max_degree == 0 ? 0 : is_in_words ? 4 : max_degree < 0xFF ? 1 : 2; }
  std::uint32_t bytes(std::size_t degree) const { return codes_at(degree) + degree * code_bytes; }
  std::uint32_t codes_at(std::size_t degree) const { return degree_bytes() + packed_bytes(degree, bits); }
  std::uint32_t degree_of(const std::byte* list) const { return load<std::uint16_t>(list) & vacant_degree(); }
  std::uint32_t vacant_degree() const { return max_degree < 0xFF ? 0xFF : 0xFFFF; }

  void write(Nodes neighbours, std::byte* list) const;

  /// `room` has max_degree places. A list that would lead outside its bytes or the graph throws.
  Nodes read(Bytes list, NodeId* room) const;
};

/// What is to be stored for a node. A place with no node has no vector.
struct NodeData {
  const std::byte* vector = nullptr;
  VectorId id = kNoId;
  Nodes neighbours;
  Bytes neighbour_codes;
};

/// Threads may share it. What it returns lasts until the thread's next call.
using NodeSource = std::function<NodeData(NodeId)>;

/// A node inside bytes that were read.
struct NodeView {
  NodeId node = kNoNode;
  const std::byte* vector = nullptr;  ///< A VectorRecord, or null where the vector lies elsewhere.
  Bytes list;

  bool has_vector() const { return vector != nullptr; }
};

struct RecordFormat {
  VectorRecord vector;
  ListFormat list;
  std::uint32_t block_unit = kPageBytes;  ///< Blocks of records are padded to a multiple of this.

  std::uint32_t bytes(std::size_t degree) const { return vector.bytes() + list.bytes(degree); }
  bool has_list() const { return list.max_degree > 0; }
  std::uint32_t most_bytes() const { return bytes(list.max_degree); }

  RecordFormat list_only() const { return {{}, list}; }
  RecordFormat vector_only() const { return {vector, {}}; }

  /// `record` is zeroed.
  void write(const NodeData& node, std::byte* record) const;

  NodeView view(NodeId node, Bytes record) const {
    return {node, vector.vector_bytes > 0 ? record.data() : nullptr, record.subspan(vector.bytes())};
  }
  bool is_vacant(const NodeView& node) const { return list.degree_of(node.list.data()) == list.vacant_degree(); }
};

}  // namespace tiervec
