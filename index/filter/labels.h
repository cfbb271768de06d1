// The section "labels": for each label, the ids that have it. It belongs to the whole index, and lies in segment 0.
#pragma once

#include <map>
#include <mutex>

#include "index/segment/id_set.h"
#include "index/segment/index_type.h"

namespace tiervec {

class Labels {
 public:
  /// `labels` has one text for each vector of the source.
  static void write(SegmentWriter& segment, const Source& source, std::span<const std::string> labels);

  /// Maps the section, if there is one, so that a writer cannot take it away. It is read when it is first needed.
  explicit Labels(const SegmentFiles& files);

  /// Whether any vector has been given a label.
  bool exist(const Delta& delta) const { return files_.has("labels") || !delta.relabelled.empty(); }

  IdSet ids_with(std::string_view label, const Delta& delta) const;

  /// Writes the section again, with the delta's changes.
  void rewrite(SegmentWriter& segment, const Delta& delta) const;

 private:
  using Lists = std::map<std::string_view, std::span<const VectorId>>;

  const Lists& stored() const;

  const SegmentFiles& files_;
  Mapping section_;
  mutable std::mutex mutex_;
  mutable std::optional<Lists> stored_;
};

/// Refuses labels that are not as many as the vectors. None at all is allowed.
void validate_labels(std::span<const std::string> labels, std::size_t count);

}  // namespace tiervec
