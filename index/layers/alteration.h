// A change of attributes that their stored columns cannot follow: a new type, or one attribute fewer. The columns are
// written again, and the vectors stay as they are.
#pragma once

#include <functional>
#include <vector>

#include "index/layers/stored_index.h"

namespace tiervec {

class Alteration {
 public:
  /// `next` keeps, converts, leaves out or adds to the index's attributes, which it names as they are named now. A
  /// change of type that could lose something is refused. The index must outlive it.
  Alteration(const StoredIndex& index, Schema next);

  /// Whether it only adds attributes, or gives a type to those that have none. A commit can do that.
  bool only_declares() const;

  // These refuse a live value that its new type cannot hold.

  /// Writes the segments' columns, and returns the manifest that has them, but for its log.
  Manifest write(const std::function<SegmentWriter(std::size_t number)>& segment) const;
  /// What the new log must begin with.
  std::vector<Commit> restated() const;

 private:
  /// Of the vector with this id in this part.
  Value convert(const AttributeRow& row, std::size_t attribute, VectorId id, std::size_t part) const;

  const StoredIndex& index_;
  Schema next_;
  std::vector<std::optional<std::size_t>> numbers_before_;
};

}  // namespace tiervec
