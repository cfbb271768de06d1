// Where each id lies in a segment. It turns a set of ids into the places that a filtered search may use.
#pragma once

#include <utility>
#include <vector>

#include "core/threads/published.h"
#include "index/filter/bitmap.h"
#include "index/segment/id_index.h"
#include "index/segment/id_map.h"

namespace tiervec {

class Locator {
 public:
  /// The index must outlive it.
  Locator(const IdIndex& index, std::size_t places) : index_(&index), places_(places) {}
  /// For a segment with no index. `ids` has the id at each place, or kNoId. Of an id's replicas, the first counts.
  explicit Locator(std::vector<VectorId> ids);

  /// kNoNode for an id that is not there.
  NodeId find(VectorId id) const;
  /// It is kNoId for none, and may be one that has been deleted in place.
  VectorId largest() const;
  /// Of those ids that are there.
  std::shared_ptr<const Bitmap> places_of(std::span<const VectorId> ids) const;
  /// Null where every place holds a vector of its own. The first call may go through them all.
  std::shared_ptr<const Bitmap> occupied() const;
  std::uint64_t dram_bytes() const;

  /// Follows an update in place, by its patches of the section "ids".
  void apply(const Patches& patches);

 private:
  const IdIndex* index_ = nullptr;
  std::size_t places_;
  std::vector<VectorId> ids_;
  IdMap map_{ids_};
  mutable Mutex making_;
  mutable Published<Bitmap> occupied_;
};

}  // namespace tiervec
