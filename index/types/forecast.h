// What a build would make, worked out from the shape of the data alone.
#pragma once

#include "index/segment/index_type.h"

namespace tiervec {

/// `shape.data` is not read. It refuses the options that a build of as many vectors would refuse.
Forecast forecast(const VectorView& shape, Metric metric, const Settings& settings);

}  // namespace tiervec
