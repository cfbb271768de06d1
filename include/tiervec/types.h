// The vocabulary of the public API: vectors, metrics, answers, errors and progress.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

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

/// What a vector has for one attribute. The first is a missing value, and so are a NaN and an empty list.
using Value = std::variant<std::monostate, bool, std::int64_t, double, std::string, std::vector<std::string>>;

/// An attribute, with a value for each vector.
struct Column {
  std::string name;
  std::vector<Value> values;

  bool operator==(const Column&) const = default;
};

/// Each query's row is best first, in users' units: for the inner product, larger is better. Unless it is a range
/// search's, every row has the same number of places, and an empty place has kNoId.
struct Neighbours {
  std::vector<std::size_t> starts = {0};  ///< One more than there are queries.
  std::vector<VectorId> ids;
  std::vector<float> distances;  ///< A truth file may have none.
  bool is_range = false;

  std::size_t queries() const { return starts.size() - 1; }
  std::size_t places(std::size_t query) const { return starts[query + 1] - starts[query]; }
  std::span<const VectorId> ids_of(std::size_t query) const { return {ids.data() + starts[query], places(query)}; }
  std::span<const float> distances_of(std::size_t query) const {
    if (distances.empty()) return {};
    return {distances.data() + starts[query], places(query)};
  }

  bool operator==(const Neighbours&) const = default;
};

/// Hears how far a long step has come, from one thread at a time. It may throw to stop the work.
using Progress = std::function<void(std::string_view step, std::uint64_t done, std::uint64_t total)>;

}  // namespace tiervec
