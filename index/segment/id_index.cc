#include "index/segment/id_index.h"

#include <algorithm>
#include <cstring>
#include <optional>
#include <utility>

#include "core/base/parallel_sort.h"

namespace tiervec {

void IdIndex::write(const Source& source, const std::function<NodeId(std::size_t)>& place_of,
                    const Workspace& workspace, const ThreadPool& pool, SegmentWriter& segment) {
  using Entry = std::pair<VectorId, NodeId>;
  const Table<Entry> entries(source.vectors.count, workspace);
  pool.run("", entries.size(), 65'536, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    for (std::size_t row = begin; row < end; ++row) entries[row] = {source.id_of(row), place_of(row)};
  });
  // Every element is compared soon after it is moved, so this keeps a table in a file within its window.
  const auto is_before = [](const Entry& a, const Entry& b) {
    PageWindow::touch(&a);
    PageWindow::touch(&b);
    return a.first < b.first;
  };
  if (!source.ids.empty()) parallel_sort(entries.all(), pool, is_before);

  const auto write_column = [&](std::string_view name, auto column) {
    std::size_t counting = 0;
    while (counting < entries.size() && static_cast<std::size_t>(entries[counting].*column) == counting) ++counting;
    if (counting == entries.size()) return;
    SectionWriter section = segment.begin(name, Home::kDisk, kPageBytes);
    constexpr std::size_t kBytes = sizeof(Entry().*column);
    section.append_each(entries.size(), kBytes, pool, [&](std::size_t rank, std::byte* room) {
      std::memcpy(room, &(entries[rank].*column), kBytes);
      return kBytes;
    });
    segment.add(section);
  };
  std::erase_if(segment.entry().sections, [](const SectionEntry& section) {
    return section.name.starts_with("sorted_ids") || section.name.starts_with("id_places");
  });
  write_column("sorted_ids", &Entry::first);
  write_column("id_places", &Entry::second);
  segment.set_fact("id_index", 1);
}

std::unique_ptr<IdIndex> IdIndex::of(const SegmentFiles& files) {
  return files.has_fact("id_index") ? std::make_unique<IdIndex>(files) : nullptr;
}

IdIndex::IdIndex(const SegmentFiles& files)
    : size_(files.count()), ids_(files, "sorted_ids"), places_(files, "id_places") {
  if (files.has("sorted_ids")) files.expect_bytes("sorted_ids", size_ * sizeof(VectorId));
  if (files.has("id_places")) files.expect_bytes("id_places", size_ * sizeof(NodeId));
}

NodeId IdIndex::find(VectorId id) const {
  if (is_dense()) return id >= 0 && static_cast<std::size_t>(id) < size_ ? place(id) : kNoNode;
  const std::optional<std::size_t> rank = ids_.find(id);
  return rank ? place(*rank) : kNoNode;
}

}  // namespace tiervec
