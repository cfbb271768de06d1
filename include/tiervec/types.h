// The vocabulary of the public API: vectors, metrics, errors and progress.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <stdexcept>
#include <string_view>

namespace tiervec {

/// Every failure. The message says what was being done, what was found and what to do.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A failure that the caller's arguments or files caused.
class InputError : public Error {
 public:
  using Error::Error;
};

enum class ElementType { kFloat32, kFloat16, kBfloat16, kUint8, kInt8 };

/// Distances are the squared L2 distance, the inner product (larger is better), or 1 - cosine.
enum class Metric { kL2, kInnerProduct, kCosine };

/// A user's name for a vector: any value from 0 to 2^63 - 1.
using VectorId = std::int64_t;

/// The id of an empty place in a result.
inline constexpr VectorId kNoId = -1;

/// Rows of vectors that someone else owns. They need no alignment.
struct VectorView {
  const void* data = nullptr;
  std::size_t count = 0;
  std::size_t dimension = 0;
  ElementType type = ElementType::kFloat32;
  std::size_t stride_bytes = 0;  ///< From one row to the next; 0 where rows are contiguous.
};

/// Hears how far a long step has come, from one thread at a time. It may throw to stop the work.
using Progress = std::function<void(std::string_view step, std::uint64_t done, std::uint64_t total)>;

}  // namespace tiervec
