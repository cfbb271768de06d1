#include "layout/graph/record.h"

#include "core/base/error.h"

namespace tiervec {

void ListFormat::write(Nodes neighbours, std::byte* list) const {
  const auto degree = static_cast<std::uint32_t>(neighbours.size());
  std::memcpy(list, &degree, degree_bytes());
  pack_bits(neighbours, bits, list + degree_bytes());
}

Nodes ListFormat::read(Bytes list, NodeId* room) const {
  const std::size_t degree = degree_of(list.data());
  NodeId largest = places;
  if (degree <= max_degree && bytes(degree) <= list.size()) {
    const std::byte* packed = list.data() + degree_bytes();
    const unsigned width = bits;  // `room` may alias the member
    largest = 0;
    for (std::size_t i = 0; i < degree; ++i) largest = std::max(largest, room[i] = unpack_bits(packed, width, i));
  }
  if (largest >= places) fail("section 'graph' holds a damaged list of neighbours; run `tiervec check`");
  return {room, degree};
}

void RecordFormat::write(const NodeData& node, std::byte* record) const {
  if (node.vector == nullptr) {
    std::fill_n(record + vector.bytes(), list.degree_bytes(), std::byte{0xFF});
    return;
  }
  vector.write(node.vector, node.id, record);
  if (!has_list()) return;
  list.write(node.neighbours, record + vector.bytes());
  std::ranges::copy(node.neighbour_codes, record + vector.bytes() + list.codes_at(node.neighbours.size()));
}

}  // namespace tiervec
