#include "index/graph/diskann/import_formats.h"

#include "core/base/error.h"
#include "core/math/vectors.h"
#include "layout/graph/record.h"

namespace tiervec::diskann {
namespace {

constexpr std::uint64_t kSectorBytes = 4096;
constexpr std::size_t kTableHeaderBytes = 8;

/// What every disk index has after the shape of its table of fields.
struct DiskFields {
  std::uint64_t count, dimension, medoid, node_bytes, nodes_per_sector, frozen_count, frozen_node, has_exact_vectors;
};

struct ExactFields {
  std::uint64_t first_sector, dimension, per_sector;
};

struct MemoryFields {
  std::uint64_t file_bytes;
  std::uint32_t max_degree, start;
  std::uint64_t frozen_count;
};

[[noreturn]] void damaged(const Path& path, std::string_view fault) {
  refuse("{} is damaged: {}", path.string(), fault);
}

void require_size(const Path& path, std::uint64_t expected, std::uint64_t found) {
  if (expected == found) return;
  refuse("{} is {}: expected {} bytes, found {}", path.string(), found < expected ? "truncated" : "too long", expected,
         found);
}

Records in_sectors(const Path& path, Bytes file, std::uint64_t first_sector, std::uint64_t count, std::uint64_t bytes,
                   std::uint64_t per_sector) {
  if (bytes == 0 || bytes > file.size() || per_sector != kSectorBytes / bytes) {
    damaged(path, fmt::format("it puts {} records of {} bytes in a sector", per_sector, bytes));
  }
  Records records{nullptr, count, bytes, std::max<std::uint64_t>(per_sector, 1), round_up(bytes, kSectorBytes)};
  const std::uint64_t sectors = file.size() / kSectorBytes;
  if (first_sector > sectors ||
      divide_up(count, records.per_block) > (sectors - first_sector) * kSectorBytes / records.block_bytes) {
    damaged(path, fmt::format("{} records of {} bytes do not fit in its {} bytes", count, bytes, file.size()));
  }
  records.first = file.data() + first_sector * kSectorBytes;
  return records;
}

/// Takes `u32 degree` and the neighbours after it, without loops or repeats. Returns what is wrong, if anything.
std::optional<std::string> take_list(const std::byte* list, NodeId node, Adjacency& graph,
                                     std::vector<NodeId>& scratch) {
  const auto degree = load<std::uint32_t>(list);
  if (degree > graph.max_degree()) {
    return fmt::format("node {} has {} neighbours, but there is room for {}", node, degree, graph.max_degree());
  }
  scratch.clear();
  for (std::uint32_t i = 1; i <= degree; ++i) scratch.push_back(load<NodeId>(list + i * sizeof(NodeId)));
  std::ranges::sort(scratch);
  if (degree > 0 && scratch.back() >= graph.count()) {
    return fmt::format("node {} has the neighbour {}, but there are {} nodes", node, scratch.back(), graph.count());
  }
  scratch.erase(std::unique(scratch.begin(), scratch.end()), scratch.end());
  std::erase(scratch, node);
  graph.assign(node, scratch);
  return std::nullopt;
}

Adjacency room_for(std::size_t count, std::size_t degree) {
  return {count, std::clamp<std::size_t>(degree, 2, kMaxDegree)};
}

}  // namespace

std::optional<std::size_t> Records::stride() const {
  if (per_block == 1) return block_bytes;
  return per_block * bytes == block_bytes ? std::optional(bytes) : std::nullopt;
}

std::optional<BinFile> BinFile::find(const Path& path) {
  std::error_code absent;
  if (!std::filesystem::exists(path, absent)) return std::nullopt;
  BinFile table{Mapping::of_file(File::open(path))};
  if (table.file.size() < kTableHeaderBytes) require_size(path, kTableHeaderBytes, table.file.size());
  const std::uint64_t rows = load<std::uint32_t>(table.file.data());
  table.columns = load<std::uint32_t>(table.file.data() + 4);
  const std::uint64_t values = rows * table.columns;
  const std::uint64_t body = table.file.size() - kTableHeaderBytes;
  if (values == 0 ? body != 0 || rows != 0 : body == 0 || body % values != 0) {
    refuse("{} is truncated or damaged: {} bytes cannot hold {} x {} values", path.string(), body, rows, table.columns);
  }
  const std::uint64_t row_bytes = rows == 0 ? 0 : body / rows;
  table.rows = {table.file.data() + kTableHeaderBytes, rows, row_bytes, 1, row_bytes};
  return table;
}

std::optional<DiskHeader> read_disk_header(const Path& path, Bytes file) {
  if (file.size() < kTableHeaderBytes) return std::nullopt;
  const auto field_count = load<std::uint32_t>(file.data());
  if ((field_count != 9 && field_count != 12) || load<std::uint32_t>(file.data() + 4) != 1) return std::nullopt;
  // A memory graph begins with its size, which may happen to look the same.
  if (load<std::uint64_t>(file.data()) == file.size()) return std::nullopt;
  if (file.size() < kSectorBytes) require_size(path, kSectorBytes, file.size());
  const std::byte* first = file.data() + kTableHeaderBytes;
  require_size(path, load<std::uint64_t>(first + (field_count - 1) * sizeof(std::uint64_t)), file.size());

  const auto fields = load<DiskFields>(first);
  if (fields.count == 0 || fields.count > kMaxVectors) damaged(path, fmt::format("it has {} nodes", fields.count));
  if (fields.dimension == 0 || fields.dimension > kMaxDimension + 1) {
    damaged(path, fmt::format("its dimension is {}", fields.dimension));
  }
  if (fields.medoid >= fields.count || fields.frozen_count > 1 || fields.frozen_node >= fields.count) {
    damaged(path, "its starting point is not one of its nodes");
  }
  DiskHeader header{in_sectors(path, file, 1, fields.count, fields.node_bytes, fields.nodes_per_sector),
                    fields.dimension, static_cast<NodeId>(fields.medoid)};
  if (fields.frozen_count == 1) header.frozen = static_cast<NodeId>(fields.frozen_node);
  if (field_count == 12 && fields.has_exact_vectors != 0) {
    const auto exact = load<ExactFields>(first + sizeof fields);
    const std::uint64_t bytes = exact.dimension <= kMaxDimension ? exact.dimension * sizeof(float) : 0;
    header.exact_vectors = in_sectors(path, file, exact.first_sector, fields.count, bytes, exact.per_sector);
  }
  return header;
}

Graph read_disk_graph(const Path& path, const DiskHeader& header, std::size_t vector_bytes) {
  // Under the wrong type, the lists are looked for in the wrong place.
  const auto misread = [&](std::string_view fault) {
    refuse("{} is damaged, or --type is wrong: {}", path.string(), fault);
  };
  const Records& nodes = header.nodes;
  if (nodes.bytes < vector_bytes + 3 * sizeof(NodeId) || (nodes.bytes - vector_bytes) % sizeof(NodeId) != 0) {
    misread(fmt::format("a node of {} bytes cannot be a vector of {} and a list", nodes.bytes, vector_bytes));
  }
  Graph graph{room_for(nodes.count, (nodes.bytes - vector_bytes) / sizeof(NodeId) - 1), header.medoid};
  std::vector<NodeId> scratch;
  for (NodeId node = 0; node < nodes.count; ++node) {
    if (const auto fault = take_list(nodes[node] + vector_bytes, node, graph.adjacency, scratch)) misread(*fault);
  }
  if (nodes.count > 1 && graph.adjacency[graph.medoid].empty()) misread("its starting point has no neighbours");
  return graph;
}

MemoryGraph read_memory_graph(const Path& path, Bytes file) {
  const auto fields = file.size() < sizeof(MemoryFields) ? MemoryFields() : load<MemoryFields>(file.data());
  // There is no magic number, but few other files begin with a size in whole words, a degree and a small count.
  if (fields.file_bytes <= sizeof fields || fields.file_bytes % sizeof(NodeId) != 0 || fields.file_bytes >> 44 != 0 ||
      fields.max_degree > 0xFFFF || fields.frozen_count > 0xFFFF) {
    refuse("{} is neither a disk index nor a memory graph of DiskANN; give NAME_disk.index, or NAME beside NAME.data",
           path.string());
  }
  require_size(path, fields.file_bytes, file.size());
  const auto list_bytes = [&](std::uint64_t at) {
    return (std::uint64_t{1} + load<std::uint32_t>(file.data() + at)) * sizeof(NodeId);
  };
  std::uint64_t count = 0;
  for (std::uint64_t at = sizeof fields; at < file.size(); at += list_bytes(at), ++count) {
    if (list_bytes(at) > file.size() - at) damaged(path, fmt::format("the list of node {} runs past its end", count));
  }
  if (count > kMaxVectors || fields.start >= count || fields.frozen_count > count) {
    damaged(path, fmt::format("its starting point is not one of its {} nodes", count));
  }
  MemoryGraph read{{room_for(count, fields.max_degree), fields.start}, fields.frozen_count};
  std::vector<NodeId> scratch;
  NodeId node = 0;
  for (std::uint64_t at = sizeof fields; at < file.size(); at += list_bytes(at), ++node) {
    if (const auto fault = take_list(file.data() + at, node, read.graph.adjacency, scratch)) damaged(path, *fault);
  }
  return read;
}

}  // namespace tiervec::diskann
