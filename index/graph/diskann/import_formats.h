// The bytes of DiskANN's files. Every size and node number is checked against the file before it is used.
#pragma once

#include <optional>

#include "index/proximity/build.h"

namespace tiervec::diskann {

/// Records that lie in whole sectors: several to each, or each in several.
struct Records {
  const std::byte* first = nullptr;
  std::uint64_t count = 0;
  std::uint64_t bytes = 0;
  std::uint64_t per_block = 1;
  std::uint64_t block_bytes = 0;

  const std::byte* operator[](std::uint64_t i) const {
    return first + i / per_block * block_bytes + i % per_block * bytes;
  }

  /// From one to the next, where that is the same for all.
  std::optional<std::size_t> stride() const;
};

/// A file of `u32 rows, u32 columns`, then values of a width that its size gives.
struct BinFile {
  Mapping file;
  Records rows;
  std::size_t columns = 0;

  /// Nothing if there is no such file.
  static std::optional<BinFile> find(const Path& path);
};

struct DiskHeader {
  Records nodes;
  std::size_t dimension = 0;
  NodeId medoid = 0;
  std::optional<NodeId> frozen;
  std::optional<Records> exact_vectors;  ///< As floats, where the nodes hold PQ codes and these were appended.
};

/// Nothing if the file does not begin as a disk index does.
std::optional<DiskHeader> read_disk_header(const Path& path, Bytes file);

/// Each node's list follows `vector_bytes` of vector or code.
Graph read_disk_graph(const Path& path, const DiskHeader& header, std::size_t vector_bytes);

struct MemoryGraph {
  Graph graph;
  std::size_t frozen = 0;  ///< So many of the last nodes are only starting points.
};

MemoryGraph read_memory_graph(const Path& path, Bytes file);

}  // namespace tiervec::diskann
