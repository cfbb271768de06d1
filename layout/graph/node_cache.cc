#include "layout/graph/node_cache.h"

namespace tiervec {

std::size_t NodeCache::write(SegmentWriter& segment, const RecordFormat& format, Nodes wanted,
                             std::uint64_t budget_bytes, const NodeSource& source, const ThreadPool& pool) {
  std::uint64_t record_bytes = 0;
  std::vector<NodeId> chosen;
  for (const NodeId node : wanted) {
    record_bytes += CsrTable::stored_bytes(format, source(node).neighbours.size());
    if (bytes(format.list.places, chosen.size() + 1, record_bytes) > budget_bytes) break;
    chosen.push_back(node);
  }
  if (chosen.empty()) return 0;
  std::ranges::sort(chosen);
  CacheMembers::write(segment, "cache_members", chosen, format.list.places);
  CsrTable::write(
      segment, "cache", Home::kDram, format, chosen.size(), [&](NodeId i) { return source(chosen[i]); }, pool);
  return chosen.size();
}

NodeCache::NodeCache(const SegmentFiles& files, const RecordFormat& format)
    : members_(files, "cache_members", format.list.places),
      records_(files.load("cache")),
      table_(files, "cache", format, members_.count()) {
  files.expect_bytes("cache", table_.bytes());
}

std::optional<NodeView> NodeCache::find(NodeId node) const {
  const std::optional<NodeId> position = members_.position_of(node);
  if (!position) return std::nullopt;
  const ByteRange range = table_.record_of(*position);
  return table_.format().view(node, records_.bytes().subspan(range.offset, range.length));
}

}  // namespace tiervec
