// One query's search of one part of an index. It starts with the effort that the part is expected to need, and searches
// again where the part turns out to hold more of the answers, or hidden vectors lie before them.
#pragma once

#include <span>
#include <vector>

#include "index/layers/memtable.h"
#include "index/segment/index_type.h"

namespace tiervec {

struct Efforts {
  std::size_t first = 0;  ///< For a part that is expected to hold few of the answers.
  std::size_t full = 0;   ///< For one that holds them all.
};

/// For a part with this share of the index's vectors, which is searched after the base.
Efforts efforts_for_share(std::size_t full, std::size_t least, double share);

struct SegmentSearch {
  Searcher& searcher;
  const Matches* matches = nullptr;  ///< Null without a filter.
  std::size_t count = 0;             ///< Of its vectors.
  Efforts efforts;
  double stored_per_live = 1;  ///< In the whole index.
  bool is_exact = true;        ///< Unless distances may be estimates, which a second search could offer differently.
};

/// `found` has the best k of the parts before it, or is empty. They stay in `results` unless it has better ones.
void search_segment(const SegmentSearch& segment, const Query& query, std::span<const Hit> found, ReadStream& stream,
                    Collector& results);

/// `matches` are null without a filter.
void search_memtable(const Memtable& memtable, const Matches* matches, const Collector::IsHidden& is_hidden,
                     Efforts efforts, const Query& query, RowStore::Search& search, Collector& results);

}  // namespace tiervec
