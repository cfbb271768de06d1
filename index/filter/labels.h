// The section "labels": for each label, the ids that have it. Those of all shards lie in segment 0.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "core/base/row_data.h"
#include "core/os/bounded_mapping.h"
#include "core/threads/mutex.h"
#include "index/segment/id_set.h"
#include "index/segment/index_type.h"

namespace tiervec {

/// Calls `visit` for each label in a text that has commas between them.
void for_each_label(std::string_view labels, const std::function<void(std::string_view)>& visit);

/// The same labels, each once and in the order of their bytes, with no spaces around them.
std::string plain_labels(std::string_view labels);
bool has_label_in(std::string_view labels, std::string_view label);

class Labels {
 public:
  /// `labels` has one text for each vector of the source.
  static void write(SegmentWriter& segment, const Source& source, const Values& labels);

  /// Maps the section, if there is one, so that a writer cannot take it away. It is read when it is first needed.
  explicit Labels(const SegmentFiles& files);

  /// Whether any vector has been given a label.
  bool exist() const { return files_.has("labels") || (files_.journal() != nullptr && files_.journal()->has_labels()); }
  /// With the journal's changes.
  IdSet ids_with(std::string_view label) const;
  /// With commas between them. Where there are many labels, the first call sorts them all by id.
  std::string of(VectorId id) const;

 private:
  friend class LabelMerge;
  using Lists = std::map<std::string_view, std::span<const VectorId>>;

  /// Each id with each of its labels, in that order.
  using ById = std::vector<std::pair<VectorId, const std::string_view*>>;

  const Lists& stored() const;
  /// Call it before reading that part of the section.
  void touch(const void* address) const;
  const ById& by_id() const;
  const Relabelled& relabelled() const;

  const SegmentFiles& files_;
  std::optional<BoundedMapping> section_;
  // Each is made once, and then read without the lock.
  mutable Mutex mutex_;
  mutable std::optional<Lists> stored_ GUARDED_BY(mutex_);
  mutable std::optional<ById> by_id_ GUARDED_BY(mutex_);
};

/// Joins labels from several sources, one label at a time. The sources must outlive it.
class LabelMerge {
 public:
  void add(const Labels& labels, std::function<bool(VectorId)> keeps);
  void add(VectorId id, std::string_view labels);

  void for_each(const std::function<void(std::string_view label, std::span<const VectorId> ids)>& visit) const;
  /// Writes nothing unless something has been added.
  void write(SegmentWriter& segment) const;

 private:
  std::vector<std::pair<const Labels*, std::function<bool(VectorId)>>> sources_;
  std::map<std::string_view, std::vector<VectorId>> fresh_;  // it has every label, though some with no ids
  bool has_labels_ = false;
};

/// Refuses labels that are not as many as the vectors. None at all is allowed.
void validate_labels(const RowData& rows, std::size_t count);

}  // namespace tiervec
