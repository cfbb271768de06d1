// Runs an experiment's points, round by round, and keeps each sample so that a run that was stopped can go on.
#pragma once

#include "experiments/sweep/index_cache.h"

namespace tiervec::sweep {

/// Refuses an experiment with a device that is absent or does not answer, and names each. No device is written to.
void check_devices(const Experiment& experiment);

/// One object for each index that the points need: its series, data, `action` and `disk_bytes`. The action is "cached",
/// "relayout" or "build".
std::vector<Json> list_builds(const Experiment& experiment, const IndexCache& cache);

/// Returns a row for each point, and writes them into `folder` too. The row of a point that failed has an `error`.
std::vector<Json> run_experiment(const Experiment& experiment, const IndexCache& cache, const Path& folder,
                                 const Progress& progress);

}  // namespace tiervec::sweep
