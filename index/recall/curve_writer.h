// Gives a written segment its recall curve: decides whether to measure one, and on which queries.
#pragma once

#include "index/recall/recall_curve.h"
#include "index/segment/index_type.h"

namespace tiervec {

/// A smaller index is searched nearly whole by the effort that it takes without a curve.
inline constexpr std::size_t kLeastVectorsForCurve = 2000;

/// Divides a user's sample of queries, so that recall is not measured on those that the index was fitted to.
class QuerySplit {
 public:
  explicit QuerySplit(const VectorView& sample);
  QuerySplit(const QuerySplit&) = delete;
  QuerySplit& operator=(const QuerySplit&) = delete;

  /// Both are the whole sample where it is too small to divide.
  const VectorView& for_fitting() const { return for_fitting_; }
  const VectorView& for_measuring() const { return for_measuring_; }

 private:
  std::vector<std::byte> fitted_;
  std::vector<std::byte> held_back_;
  VectorView for_fitting_;
  VectorView for_measuring_;
};

/// For a segment that has just been built, as one of `shards`. There may be no `queries`.
void add_recall_curve(const IndexType& type, const Source& source, const VectorView& queries, std::size_t shards,
                      const WriteContext& context);

/// For a segment that has been written again from `from`, with `changes` inserts and deletes. Where it `may_reuse` the
/// old curve and little has changed, it does. Otherwise it measures.
void renew_recall_curve(const IndexType& type, const SegmentFiles& from, const VectorView& queries, std::size_t changes,
                        bool may_reuse, const WriteContext& context);

}  // namespace tiervec
