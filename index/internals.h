// What an Index and a WriteBatch are made of, and their calls for rows that come from a table.
#pragma once

#include "index/update/updater.h"

namespace tiervec {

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
};

}  // namespace tiervec
