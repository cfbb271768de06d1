// A set of ids, kept as those that are in it or as those that are not, so that NOT needs no list of every id.
#pragma once

#include <algorithm>
#include <iterator>
#include <span>
#include <vector>

#include "tiervec/types.h"

namespace tiervec {

struct IdSet {
  std::vector<VectorId> listed;  ///< They rise.
  bool is_complement = false;    ///< Whether the set is all but those.

  static IdSet of(std::span<const VectorId> ids) {
    IdSet set{{ids.begin(), ids.end()}};
    std::ranges::sort(set.listed);
    set.listed.erase(std::unique(set.listed.begin(), set.listed.end()), set.listed.end());
    return set;
  }

  bool contains(VectorId id) const { return std::ranges::binary_search(listed, id) != is_complement; }
};

inline IdSet complement(IdSet set) {
  set.is_complement = !set.is_complement;
  return set;
}

inline IdSet both(const IdSet& a, const IdSet& b) {
  IdSet set{{}, a.is_complement && b.is_complement};
  const auto out = std::back_inserter(set.listed);
  if (set.is_complement) {
    std::ranges::set_union(a.listed, b.listed, out);
  } else if (a.is_complement || b.is_complement) {
    std::ranges::set_difference((a.is_complement ? b : a).listed, (a.is_complement ? a : b).listed, out);
  } else {
    std::ranges::set_intersection(a.listed, b.listed, out);
  }
  return set;
}

inline IdSet either(IdSet a, IdSet b) { return complement(both(complement(std::move(a)), complement(std::move(b)))); }

}  // namespace tiervec
