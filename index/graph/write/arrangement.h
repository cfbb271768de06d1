// Decides the format of the records, and which row lies at each place.
#pragma once

#include "index/graph/stored/stored_graph.h"

namespace tiervec {

/// `keeps_order` says that each row's place is its number.
RecordFormat format_for(const Source& source, const Settings& settings, std::size_t degree, std::size_t places,
                        bool keeps_order);

/// Which row lies at each place, and the format of the records there.
struct Arrangement {
  std::vector<NodeId> rows;
  RecordFormat format;
  std::vector<NodeId> owners;  // for `split`: the place whose list is in each slot
};

Arrangement arrange(const Source& source, const Graph& graph, const WriteContext& context);

}  // namespace tiervec
