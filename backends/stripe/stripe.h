// Several devices of a kind as one, named "A+B". Each holds a share of every section.
#pragma once

#include "backends/sections.h"

namespace tiervec {

std::unique_ptr<Device> open_stripe(std::string_view name, Sections sections, const DeviceOptions& options);

}  // namespace tiervec
