// Finds the place of a user's id in a segment, from its files.
#pragma once

#include <functional>
#include <memory>

#include "core/os/workspace.h"
#include "index/segment/source.h"
#include "index/tiers/verified_section.h"
#include "layout/graph/adjacency.h"
#include "storage/index_writer.h"

namespace tiervec {

/// "sorted_ids" has the ids in order, and "id_places" the place of each. Either is left out where it would only count
/// from 0. They are mapped, so a lookup touches a few pages, and they take no DRAM of their own.
class IdIndex {
 public:
  /// `place_of(row)` is where a row of the source lies.
  static void write(const Source& source, const std::function<NodeId(std::size_t row)>& place_of,
                    const Workspace& workspace, const ThreadPool& pool, SegmentWriter& segment);
  /// Null for a segment that has none: one that changes in place, or is of format version 1.
  static std::unique_ptr<IdIndex> of(const SegmentFiles& files);

  explicit IdIndex(const SegmentFiles& files);

  std::size_t size() const { return size_; }
  VectorId id(std::size_t rank) const { return is_dense() ? static_cast<VectorId>(rank) : ids_.at<VectorId>(rank); }
  NodeId place(std::size_t rank) const { return places_.size<NodeId>() == 0 ? rank : places_.at<NodeId>(rank); }
  /// kNoNode for an id that is not there.
  NodeId find(VectorId id) const;

 private:
  bool is_dense() const { return ids_.size<VectorId>() == 0; }

  std::size_t size_;
  VerifiedSection ids_;
  VerifiedSection places_;
};

}  // namespace tiervec
