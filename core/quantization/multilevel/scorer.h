// Estimates distances from multilevel codes.
#pragma once

#include "core/quantization/multilevel/model.h"

namespace tiervec {

/// The model must outlive it.
std::unique_ptr<CodeScorer> make_multilevel_scorer(const MultilevelModel& model);

}  // namespace tiervec
