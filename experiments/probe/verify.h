// Checks a device and measures it, for a report that a lab can send to the project.
#pragma once

#include "core/os/file.h"
#include "experiments/json.h"
#include "experiments/probe/plan.h"

namespace tiervec::probe {

/// Returns whether every check passed. The report is written before each step, so it names the step that a crash or a
/// hang was in. `hear` gets each check's entry as it ends. Nothing of the user's is written over.
bool verify(const std::string& device, const Plan& plan, const Path& report,
            const std::function<void(const Json& check)>& hear);

}  // namespace tiervec::probe
