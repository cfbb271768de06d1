// The SIMD kernels. Highway compiles each for several instruction sets, and the best is picked at run time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "tiervec/types.h"

namespace tiervec {

enum class PairOp {
  kSquaredL2,
  kDot,
  kDotOverNorm,  ///< a.b / |b|, or NaN unless is_sound_square(b.b)
};

/// Whether a sum of squares in float32 has neither overflowed nor lost digits to underflow.
constexpr bool is_sound_square(float squared) { return squared >= 1e-30F && squared <= 1e38F; }

/// Compares two vectors, which need no alignment.
using PairKernel = float (*)(const std::byte* a, const std::byte* b, std::size_t dimension);

/// `a` is float32 or of the same type as `b`. Sums of integers are exact until the result is made a float.
PairKernel pair_kernel(PairOp op, ElementType a, ElementType b);

/// Matrices of columns are padded to a multiple of this many columns.
inline constexpr std::size_t kColumnBlock = 16;

/// Compares `point` with every column of a row-major matrix that has point.size() rows and out.size() columns.
/// `op` is kSquaredL2 or kDot.
void compare_with_columns(PairOp op, std::span<const float> point, const float* matrix, std::span<float> out);

/// The place of the first smallest value. The size is a multiple of kColumnBlock.
std::size_t place_of_minimum(std::span<const float> values);

/// The name of the instruction set in use, such as "AVX3".
const char* simd_target();

}  // namespace tiervec
