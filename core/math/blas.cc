#include "core/math/blas.h"

#include <cblas.h>

#include <algorithm>
#include <mutex>

#include "core/base/error.h"

// LAPACK's routines, which OpenBLAS carries without a header. Fortran passes the lengths of strings last.
extern "C" void ssyevd_(const char* job, const char* triangle, const int* size, float* matrix, const int* stride,
                        float* values, float* work, const int* work_size, int* integer_work,
                        const int* integer_work_size, int* status, std::size_t job_length, std::size_t triangle_length);
extern "C" void sgesv_(const int* size, const int* right_sides, float* matrix, const int* stride, int* pivots,
                       float* solutions, const int* solutions_stride, int* status);

namespace tiervec {
namespace {

/// Callers bring their own threads. OpenBLAS's count is global, so it is put back when the last of them leaves.
class SingleThreaded {
 public:
  SingleThreaded() {
    const std::scoped_lock lock(mutex_);
    if (users_++ > 0) return;
    threads_before_ = openblas_get_num_threads();
    openblas_set_num_threads(1);
  }
  SingleThreaded(const SingleThreaded&) = delete;
  SingleThreaded& operator=(const SingleThreaded&) = delete;
  ~SingleThreaded() {
    const std::scoped_lock lock(mutex_);
    if (--users_ == 0) openblas_set_num_threads(threads_before_);
  }

 private:
  static inline std::mutex mutex_;
  static inline int users_ = 0;
  static inline int threads_before_ = 1;
};

}  // namespace

void dot_products(std::span<const float> a, std::span<const float> b, std::size_t dimension, float* out) {
  if (a.empty() || b.empty()) return;
  const auto a_rows = static_cast<int>(a.size() / dimension);
  const auto b_rows = static_cast<int>(b.size() / dimension);
  const auto width = static_cast<int>(dimension);
  const SingleThreaded scope;
  cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, a_rows, b_rows, width, 1, a.data(), width, b.data(), width, 0,
              out, b_rows);
}

std::vector<float> diagonalise(std::span<float> matrix, std::size_t size) {
  const auto rows = static_cast<int>(size);
  const int work_size = 1 + 6 * rows + 2 * rows * rows;
  const int integer_work_size = 3 + 5 * rows;
  std::vector<float> values(size);
  std::vector<float> work(work_size);
  std::vector<int> integer_work(integer_work_size);
  int status = 0;
  const SingleThreaded scope;
  ssyevd_("V", "U", &rows, matrix.data(), &rows, values.data(), work.data(), &work_size, integer_work.data(),
          &integer_work_size, &status, 1, 1);
  if (status != 0) fail("LAPACK could not diagonalise a matrix of {} rows (status {})", size, status);
  return values;
}

// LAPACK takes the rows for columns both ways, and the inverse of a transpose is the transpose of the inverse.
std::vector<float> inverted(std::span<const float> matrix, std::size_t size) {
  const auto rows = static_cast<int>(size);
  std::vector<float> factors(matrix.begin(), matrix.end());
  std::vector<float> inverse(matrix.size());
  for (std::size_t i = 0; i < size; ++i) inverse[i * size + i] = 1;
  std::vector<int> pivots(size);
  int status = 0;
  const SingleThreaded scope;
  sgesv_(&rows, &rows, factors.data(), &rows, pivots.data(), inverse.data(), &rows, &status);
  if (status != 0) fail("LAPACK could not invert a matrix of {} rows (status {})", size, status);
  return inverse;
}

std::vector<float> transposed(std::span<const float> matrix, std::size_t width) {
  const std::size_t height = matrix.size() / width;
  std::vector<float> columns(matrix.size());
  for (std::size_t row = 0; row < height; ++row) {
    for (std::size_t column = 0; column < width; ++column)
      columns[column * height + row] = matrix[row * width + column];
  }
  return columns;
}

PrincipalAxes principal_axes(std::span<const float> rows, std::size_t dimension) {
  const auto count = static_cast<int>(rows.size() / dimension);
  const auto width = static_cast<int>(dimension);
  PrincipalAxes principal{{}, std::vector<float>(dimension * dimension)};
  if (count > 0) {
    // LAPACK's upper triangle is the lower one of a matrix in rows.
    const SingleThreaded scope;
    cblas_ssyrk(CblasRowMajor, CblasLower, CblasTrans, width, count, 1 / static_cast<float>(count), rows.data(), width,
                0, principal.axes.data(), width);
  }
  principal.variances = diagonalise(principal.axes, dimension);
  std::ranges::reverse(principal.variances);
  const auto axis = [&](std::size_t i) { return std::span(principal.axes).subspan(i * dimension, dimension); };
  for (std::size_t i = 0; i < dimension / 2; ++i) std::ranges::swap_ranges(axis(i), axis(dimension - 1 - i));
  return principal;
}

}  // namespace tiervec
