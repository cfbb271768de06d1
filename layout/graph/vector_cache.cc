#include "layout/graph/vector_cache.h"

#include "layout/graph/flat.h"

namespace tiervec {

std::size_t VectorCache::write(SegmentWriter& segment, const RecordFormat& format, Nodes wanted,
                               std::uint64_t budget_bytes, const NodeSource& source, const ThreadPool& pool) {
  const std::uint64_t room = (budget_bytes - std::min(budget_bytes, bytes(format, 0))) / format.vector.bytes();
  const Nodes taken = wanted.first(std::min<std::uint64_t>(room, wanted.size()));
  if (taken.empty()) return 0;
  std::vector<NodeId> chosen(taken.begin(), taken.end());
  std::ranges::sort(chosen);
  CacheMembers::write(segment, "vector_cache_members", chosen, format.list.places);
  FlatTable(format.vector_only(), chosen.size())
      .write(
          segment, "vector_cache", Home::kDram, [&](NodeId i) { return source(chosen[i]); }, pool);
  return chosen.size();
}

VectorCache::VectorCache(const SegmentFiles& files, const RecordFormat& format)
    : members_(files, "vector_cache_members", format.list.places),
      records_(files.load("vector_cache")),
      record_bytes_(format.vector.bytes()) {
  files.expect_bytes("vector_cache", members_.count() * record_bytes_);
}

std::optional<NodeView> VectorCache::find(NodeId node) const {
  const std::optional<NodeId> position = members_.position_of(node);
  if (!position) return std::nullopt;
  return NodeView{node, records_.data() + *position * record_bytes_};
}

}  // namespace tiervec
