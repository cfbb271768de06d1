// The sample of queries that an index is fitted to. All shards share it, and the first keeps it for later rewrites.
#pragma once

#include "index/segment/source.h"
#include "storage/index_writer.h"
#include "storage/segment_files.h"

namespace tiervec {

class QuerySample {
 public:
  /// Takes a bounded number of the `given` queries, and refuses those that do not suit the source. A default view
  /// stands for none.
  QuerySample(const VectorView& given, const Source& source, std::uint64_t seed);

  /// Those that an index has kept, if any.
  explicit QuerySample(const SegmentFiles& first);

  /// As float32, end to end.
  VectorView view() const { return view_of(values_, dimension_); }

  /// Keeps as many as are a small share of `raw_bytes`, the size of the index's vectors.
  void write(SegmentWriter& first, std::uint64_t raw_bytes) const;

  /// Keeps all of them.
  void rewrite(SegmentWriter& first) const;

 private:
  std::size_t dimension_;
  std::vector<float> values_;
};

}  // namespace tiervec
