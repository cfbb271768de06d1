// What `--for DEVICE` chooses: the options that were measured fastest on each medium.
#pragma once

#include "backends/registry.h"
#include "index/config/settings.h"

namespace tiervec {

/// For vectors like these, whose data may be null. `chosen` has the user's own options, of which `memory` counts most.
/// `has_degree` says that the degree is not its to choose.
Options defaults_for(const Settings& chosen, DeviceClass tier, const VectorView& vectors, bool has_degree);

}  // namespace tiervec
