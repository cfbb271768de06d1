#include "core/blas.h"

#include <cblas.h>

#include <mutex>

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

}  // namespace tiervec
