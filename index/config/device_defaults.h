// What `--for DEVICE` chooses: the options that were measured fastest on each medium.
#pragma once

#include "backends/registry.h"
#include "index/config/settings.h"

namespace tiervec {

/// For vectors like these, whose data may be null.
Options defaults_for(IndexKind kind, Medium medium, const VectorView& vectors);

}  // namespace tiervec
