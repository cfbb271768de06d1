// Measures how well a quantizer tells near vectors apart.
#pragma once

#include "core/quantization/quantizer.h"

namespace tiervec {

/// The usual spread of the errors in estimates from one row of a sample to those nearest to it.
float ranking_error(const Quantizer& quantizer, const VectorView& vectors, Metric metric, std::uint64_t seed);

}  // namespace tiervec
