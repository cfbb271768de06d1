// What a build would make, worked out from the shape of the data alone.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

/// `shape.data` is not read. It refuses the options that a build of as many vectors would refuse.
Forecast forecast(const VectorView& shape, Metric metric, const Settings& settings);

/// Refuses a chain whose tiers all have sizes, if they cannot hold such an index together. It may be empty.
void check_chain(std::string_view chain, const VectorView& shape, Metric metric, const Settings& settings);

}  // namespace tiervec
