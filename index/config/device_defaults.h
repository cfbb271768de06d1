// What `--for DEVICE` chooses: the options that were measured fastest on each class of device.
#pragma once

#include "index/config/settings.h"

namespace tiervec {

/// For vectors like these, whose data may be null. `chosen` has the user's own options, of which `memory` counts most.
/// `given` names those that are not its to choose.
Options defaults_for(const Settings& chosen, DeviceClass tier, const VectorView& vectors, const Options& given);

}  // namespace tiervec
