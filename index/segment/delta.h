// The changes that a merge brings to one segment.
#pragma once

#include <algorithm>
#include <vector>

#include "tiervec/types.h"

namespace tiervec {

struct Delta {
  struct Added {
    VectorId id = kNoId;
    const std::byte* vector = nullptr;  ///< In the index's element type.
  };

  std::vector<VectorId> hidden;  ///< The segment's vectors that are deleted or replaced. The ids rise.
  std::vector<Added> added;      ///< The ids rise.

  std::size_t size() const { return hidden.size() + added.size(); }
  bool hides(VectorId id) const { return std::ranges::binary_search(hidden, id); }
};

}  // namespace tiervec
