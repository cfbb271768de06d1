// A segment's vectors in memory, with a delta applied: what a relayout or a merge writes out again.
#pragma once

#include "index/kind.h"

namespace tiervec {

class MergedRows {
 public:
  MergedRows(const SegmentFiles& from, const Delta& delta) : manifest_(from.manifest()), delta_(delta) {
    vectors_.reserve((from.count() + delta.added.size()) * vector_bytes());
  }

  /// Takes a stored vector unless it has been deleted, and says whether it did.
  bool offer(VectorId id, const std::byte* vector) {
    const bool is_live = id != kNoId && !delta_.hides(id);
    if (is_live) append(id, vector);
    return is_live;
  }

  /// Appends the delta's own vectors, after all that are stored have been offered.
  Source finish() {
    kept_ = ids_.size();
    for (const auto& [id, vector] : delta_.added) append(id, vector);
    bool are_row_numbers = true;
    for (std::size_t row = 0; row < ids_.size(); ++row) are_row_numbers &= ids_[row] == static_cast<VectorId>(row);
    return {{vectors_.data(), ids_.size(), manifest_.dimension, manifest_.type},
            manifest_.metric,
            are_row_numbers ? std::span<const VectorId>() : ids_};
  }

  /// Whether so much has changed that building again is better than mending.
  bool is_mostly_new() const { return delta_.size() > kept_ / 2; }

 private:
  std::size_t vector_bytes() const { return manifest_.dimension * element_bytes(manifest_.type); }
  void append(VectorId id, const std::byte* vector) {
    ids_.push_back(id);
    vectors_.insert(vectors_.end(), vector, vector + vector_bytes());
  }

  const Manifest& manifest_;
  const Delta& delta_;
  std::vector<std::byte> vectors_;
  std::vector<VectorId> ids_;
  std::size_t kept_ = 0;
};

}  // namespace tiervec
