#include "index/graph/write/placed_nodes.h"

namespace tiervec {

WrittenCodes::WrittenCodes(SegmentWriter& segment, std::string_view prefix)
    : code_bytes_(static_cast<std::size_t>(segment.entry().facts.at(std::string(prefix) + "code_bytes"))) {
  const SectionEntry& section =
      *std::ranges::find(segment.entry().sections, std::string(prefix) + "codes", &SectionEntry::name);
  codes_ = Table<std::byte>(Mapping::of_file(File::open(segment.directory() / section.file)));
}

Bytes WrittenCodes::gather(Nodes places, std::vector<std::byte>& room) const {
  room.resize(places.size() * code_bytes_ + kCacheLineBytes);
  for (std::size_t i = 0; i < places.size(); ++i)
    std::ranges::copy(codes_.span(places[i] * code_bytes_, code_bytes_), &room[i * code_bytes_]);
  return Bytes(room).first(places.size() * code_bytes_);
}

PlacedNodes::PlacedNodes(const Source& source, const Adjacency& graph, Nodes rows, const RecordFormat& format,
                         const WriteContext& context)
    : source_(source),
      graph_(graph),
      rows_(rows),
      place_of_(graph.count()),
      lists_hold_codes_(format.list.code_bytes > 0),
      codes_(context.segment, ""),
      stored_vector_bytes_(format.vector.vector_bytes) {
  for (NodeId place = 0; place < rows.size(); ++place) {
    if (rows[place] != kNoNode) place_of_[rows[place]] = place;
  }
  const std::optional<std::size_t> value_bytes = context.settings.graph.scalar_bytes();
  if (!value_bytes) return;
  codec_ = ScalarCodec::fit(source.vectors, *value_bytes);
  context.segment.add("ranges", Home::kDram, bytes_of(codec_->ranges()));
}

std::vector<NodeId> PlacedNodes::places_of(Nodes rows) const {
  std::vector<NodeId> places(rows.size());
  std::ranges::transform(rows, places.begin(), [&](NodeId row) { return place_of_[row]; });
  return places;
}

NodeData PlacedNodes::operator()(NodeId place) const {
  struct Room {
    std::vector<NodeId> neighbours;
    std::vector<std::byte> codes;
    std::vector<float> values;
    std::vector<std::byte> vector;
  };
  thread_local Room room;
  const NodeId row = rows_[place];
  if (row == kNoNode) return {};
  room.neighbours = places_of(graph_[row]);
  NodeData node{row_of(source_.vectors, row), source_.id_of(row), room.neighbours,
                lists_hold_codes_ ? codes_of(room.neighbours, room.codes) : Bytes()};
  if (!codec_) return node;
  room.values.resize(source_.vectors.dimension);
  room.vector.resize(stored_vector_bytes_);
  to_floats(node.vector, source_.vectors.type, room.values);
  codec_->encode(room.values, room.vector.data());
  node.vector = room.vector.data();
  return node;
}

}  // namespace tiervec
