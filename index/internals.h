// What an Index and a WriteBatch are made of, and the calls that only the command and the Python package make.
#pragma once

#include "index/update/updater.h"

namespace tiervec {

struct ExportedRows;

inline constexpr std::uint64_t kMostWriteBatchBytes = 1 << 30;

struct Index::State {
  State(const Path& directory, const OpenOptions& options) : engine(directory, options) { engine.link(); }

  Engine engine;
  Updater updater{engine};
};

struct WriteBatch::Steps {
  std::vector<BatchStep> all;
  std::deque<std::vector<std::byte>> vectors;
  std::uint64_t bytes = 0;
};

struct Internals {
  static Updater& updater_of(Index& index) { return index.state_->updater; }
  /// As WriteBatch::insert(). It copies the rows.
  static void insert(WriteBatch& batch, const VectorView& vectors, std::span<const VectorId> ids, const RowData& rows,
                     const AttributeTypes& schema);
  /// Another scan of the same vectors from the first, in the same order. It reads no `filter` from `options`.
  static Scanner rescan(const Scanner& scanner, const ScanOptions& options);
  /// The vectors that pass now. They must not outlive the index.
  static ExportedRows rows_to_export(const Index& index, const std::string& filter);
};

}  // namespace tiervec
