#include "index/types/index_types.h"

#include "index/cluster/cluster_type.h"
#include "index/graph/graph_type.h"

namespace tiervec {

const IndexType& type_of(const Settings& settings) {
  return settings.kind == IndexKind::kGraph ? graph_type() : cluster_type();
}

}  // namespace tiervec
