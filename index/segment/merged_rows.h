// A segment's vectors in a workspace, with a delta applied: what a relayout or a merge writes out again.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

class MergedRows {
 public:
  MergedRows(const SegmentFiles& from, const Delta& delta, const Workspace& workspace)
      : from_(from),
        delta_(delta),
        bytes_(from.manifest().vector_bytes()),
        ids_(from.count() + delta.added.size(), workspace),
        vectors_(ids_.size() * bytes_, workspace) {}

  /// Takes a stored vector unless it has been deleted, and says whether it did.
  bool offer(VectorId id, const std::byte* vector) {
    const bool is_live = id != kNoId && !delta_.hides(id);
    if (is_live) append(id, vector);
    return is_live;
  }

  /// Appends the delta's own vectors, after all that are stored have been offered.
  Source finish(const ThreadPool& pool) {
    kept_ = count_;
    for (const auto& [id, vector] : delta_.added) {
      pool.pace();
      append(id, vector);
    }
    const Manifest& manifest = from_.manifest();
    return {{vectors_.all().data(), count_, manifest.dimension, manifest.type},
            manifest.metric,
            ids_.all().first(are_row_numbers_ ? 0 : count_)};
  }

  /// Whether so much has changed that building again is better than mending.
  bool is_mostly_new() const { return delta_.size() > kept_ / 2; }

 private:
  void append(VectorId id, const std::byte* vector) {
    if (count_ == ids_.size()) from_.damaged("manifest", "it counts fewer vectors than are stored");
    are_row_numbers_ &= id == static_cast<VectorId>(count_);
    ids_[count_] = id;
    PageWindow::touch(vector);
    std::memcpy(&vectors_[count_++ * bytes_], vector, bytes_);
  }

  const SegmentFiles& from_;
  const Delta& delta_;
  std::size_t bytes_;
  Table<VectorId> ids_;
  Table<std::byte> vectors_;
  bool are_row_numbers_ = true;
  std::size_t count_ = 0;
  std::size_t kept_ = 0;
};

}  // namespace tiervec
