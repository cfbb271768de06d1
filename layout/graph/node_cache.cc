#include "layout/graph/node_cache.h"

namespace tiervec {

std::size_t NodeCache::write(SegmentWriter& segment, const RecordFormat& format, Nodes wanted,
                             std::uint64_t budget_bytes, const NodeSource& source, const ThreadPool& pool) {
  std::vector<Members> members(divide_up(format.list.places, 32));
  std::uint64_t bytes = members.size() * sizeof(Members);
  std::vector<NodeId> chosen;
  for (const NodeId node : wanted) {
    bytes += CsrTable::stored_bytes(format, source(node).neighbours.size());
    if (bytes + CsrTable::offsets_bytes(chosen.size() + 1) > budget_bytes) break;
    chosen.push_back(node);
    members[node / 32].bits |= 1U << node % 32;
  }
  if (chosen.empty()) return 0;
  for (std::size_t i = 1; i < members.size(); ++i) {
    members[i].before = members[i - 1].before + std::popcount(members[i - 1].bits);
  }
  std::ranges::sort(chosen);
  segment.add("cache_members", Home::kDram, bytes_of(members));
  CsrTable::write(
      segment, "cache", Home::kDram, format, chosen.size(), [&](NodeId i) { return source(chosen[i]); }, pool);
  return chosen.size();
}

std::size_t NodeCache::count_members(const SegmentFiles& files, const Resident& members, std::size_t places) {
  files.expect_bytes("cache_members", divide_up(places, 32) * sizeof(Members));
  std::size_t count = 0;
  for (const Members& word : members.as<Members>()) {
    if (word.before != count) files.damaged("cache_members", "its counts do not add up");
    count += std::popcount(word.bits);
  }
  return count;
}

NodeCache::NodeCache(const SegmentFiles& files, const RecordFormat& format)
    : members_(files.load("cache_members")),
      records_(files.load("cache")),
      table_(files, "cache", format, count_members(files, members_, format.list.places)) {
  files.expect_bytes("cache", table_.bytes());
}

std::optional<NodeView> NodeCache::find(NodeId node) const {
  const Members& word = members_.as<Members>()[node / 32];
  const std::uint32_t bit = 1U << node % 32;
  if ((word.bits & bit) == 0) return std::nullopt;
  const ByteRange range = table_.record_of(word.before + std::popcount(word.bits & (bit - 1)));
  return table_.format().view(node, records_.bytes().subspan(range.offset, range.length));
}

}  // namespace tiervec
