// Wraps a device so that a hook hears of each read. A device without a hook is not wrapped, and pays nothing.
#pragma once

#include "backends/sections.h"
#include "tiervec/hooks.h"

namespace tiervec {

/// `sections` are those that the device was opened with.
std::unique_ptr<Device> with_trace(std::unique_ptr<Device> device, Sections sections, const TraceHook& hook);

}  // namespace tiervec
