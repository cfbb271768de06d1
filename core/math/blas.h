// Matrix products on OpenBLAS.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace tiervec {

/// out[i * rows of b + j] = a[i] . b[j], for rows of `dimension` floats. It runs on the calling thread alone.
void dot_products(std::span<const float> a, std::span<const float> b, std::size_t dimension, float* out);

/// The eigenvalues of a symmetric matrix of `size` rows, rising. Row i of the matrix becomes the i-th eigenvector.
std::vector<float> diagonalise(std::span<float> matrix, std::size_t size);

/// The inverse of a matrix of `size` rows.
std::vector<float> inverted(std::span<const float> matrix, std::size_t size);

/// The columns of a matrix with `width` of them, as rows.
std::vector<float> transposed(std::span<const float> matrix, std::size_t width);

struct PrincipalAxes {
  std::vector<float> variances;  ///< Falling.
  std::vector<float> axes;       ///< A row of length 1 for each.
};

/// Of rows around the origin.
PrincipalAxes principal_axes(std::span<const float> rows, std::size_t dimension);

}  // namespace tiervec
