#include "index/segment/source.h"

#include <algorithm>
#include <vector>

#include "core/base/error.h"

namespace tiervec {

void validate_ids(std::span<const VectorId> ids, std::size_t count) {
  if (ids.empty()) return;
  if (ids.size() != count) refuse("there are {} ids for {} vectors", ids.size(), count);
  std::vector<VectorId> sorted(ids.begin(), ids.end());
  std::ranges::sort(sorted);
  const auto row_of_id = [&](VectorId id, std::size_t from) {
    return std::ranges::find(ids.subspan(from), id) - ids.begin();
  };
  if (sorted[0] < 0) refuse("row {} has the id {}, but ids cannot be negative", row_of_id(sorted[0], 0), sorted[0]);
  if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end()) {
    const auto first = row_of_id(*twice, 0);
    refuse("rows {} and {} have the same id, {} (rows count from 0)", first, row_of_id(*twice, first + 1), *twice);
  }
}

}  // namespace tiervec
