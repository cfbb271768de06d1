// Compares the options that an experiment asked for with what the index says that it has. A build leaves out a part
// that does not fit, and a measurement of that index would then bear the wrong name.
#pragma once

#include "experiments/sweep/experiment.h"

namespace tiervec::sweep {

/// Fails, and names each of the design's required options that the index lacks.
void check_built(const Design& design, const Path& index);

}  // namespace tiervec::sweep
