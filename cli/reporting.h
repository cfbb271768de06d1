// What `run` and `demo` share: running an experiment, and telling how it went.
#pragma once

#include "cli/command.h"
#include "experiments/sweep/index_cache.h"

namespace tiervec::cli {

/// All but the devices and the switches. `data` names the argument that gives the user's own vectors.
sweep::Overrides overrides_for(const Arguments& arguments, const std::string& data);

/// Prints the rows and the claims, and writes the report. If a point failed, it fails after all that.
void run_and_report(const Arguments& arguments, const sweep::Experiment& experiment, const sweep::IndexCache& cache,
                    const Path& folder);

}  // namespace tiervec::cli
