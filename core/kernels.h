// The SIMD kernels. Highway compiles each for several instruction sets, and the best is picked at run time.
#pragma once

#include <cstddef>
#include <cstdint>

#include "tiervec/types.h"

namespace tiervec {

enum class PairOp {
  kSquaredL2,
  kDot,
  kDotOverNorm,  ///< a.b / |b|
};

/// Compares two vectors, which need no alignment.
using PairKernel = float (*)(const std::byte* a, const std::byte* b, std::size_t dimension);

/// `a` is float32 or of the same type as `b`. Sums of integers are exact until the result is made a float.
PairKernel pair_kernel(PairOp op, ElementType a, ElementType b);

/// The name of the instruction set in use, such as "AVX3".
const char* simd_target();

}  // namespace tiervec
