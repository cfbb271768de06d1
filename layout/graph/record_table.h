// Says where a node's record lies in a section, and what else a read of it brings. Each graph layout is one of these.
#pragma once

#include <vector>

#include "layout/graph/record.h"

namespace tiervec {

struct ByteRange {
  std::uint64_t offset = 0;
  std::uint32_t length = 0;
};

class RecordTable {
 public:
  explicit RecordTable(const RecordFormat& format) : format_(format) {}
  virtual ~RecordTable() = default;

  const RecordFormat& format() const { return format_; }

  /// The size of the section.
  virtual std::uint64_t bytes() const = 0;

  virtual ByteRange record_of(NodeId node) const = 0;

  /// Prefetches what record_of(node) will look at.
  virtual void expect(NodeId /*node*/) const {}

  /// The range that holds the record and those that were put with it.
  virtual ByteRange block_of(NodeId node) const { return record_of(node); }
  virtual std::uint32_t largest_block() const = 0;

  /// Appends the other nodes in the bytes of block_of(node).
  virtual void co_located(NodeId /*node*/, Bytes /*block*/, std::vector<NodeView>& /*out*/) const {}

 private:
  RecordFormat format_;
};

}  // namespace tiervec
