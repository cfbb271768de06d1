// What `--for DEVICE` chooses: the options that were measured fastest on each medium.
#pragma once

#include "backends/registry.h"
#include "index/config/settings.h"

namespace tiervec {

/// For vectors like these, whose data may be null. `chosen` has the user's own options, of which `memory` counts most.
Options defaults_for(const Settings& chosen, Medium medium, const VectorView& vectors);

}  // namespace tiervec
