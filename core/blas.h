// Matrix products on OpenBLAS.
#pragma once

#include <cstddef>
#include <span>

namespace tiervec {

/// out[i * rows of b + j] = a[i] . b[j], for rows of `dimension` floats. It runs on the calling thread alone.
void dot_products(std::span<const float> a, std::span<const float> b, std::size_t dimension, float* out);

}  // namespace tiervec
