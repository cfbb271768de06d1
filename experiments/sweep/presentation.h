// The figures and claims of an experiment's file. They are checked here, before any work, and drawn by the report.
#pragma once

#include "experiments/sweep/experiment.h"

namespace tiervec::sweep {

Json read_presentation(const TomlTable& file, const Experiment& experiment, const Overrides& overrides);

}  // namespace tiervec::sweep
