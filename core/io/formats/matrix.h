// A table of numbers as a file stores it: what every format's reader returns.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "core/base/bytes.h"
#include "core/base/page_window.h"
#include "core/os/mapping.h"
#include "tiervec/types.h"

namespace tiervec {

/// The element types, in their order, then the other numbers that files hold.
enum class Scalar {
  kFloat32,
  kFloat16,
  kBfloat16,
  kUint8,
  kInt8,
  kFloat64,
  kInt16,
  kUint16,
  kInt32,
  kUint32,
  kInt64,
  kUint64,
};

std::size_t scalar_bytes(Scalar scalar);
std::string_view name_of(Scalar scalar);
inline Scalar scalar_of(ElementType type) { return static_cast<Scalar>(type); }
std::optional<ElementType> element_type_of(Scalar scalar);

/// Of a scalar that is an integer.
std::int64_t load_integer(const std::byte* from, Scalar scalar);

/// By NumPy's letter (f, i or u) and width.
std::optional<Scalar> find_scalar(char kind, std::size_t bytes);

/// Bytes, with a share in whatever keeps them alive.
struct Blob {
  std::shared_ptr<const void> owner;
  Bytes bytes;

  static Blob map(const Path& path);
  static Blob of(Mapping mapping) {
    const auto kept = std::make_shared<Mapping>(std::move(mapping));
    return {kept, kept->bytes()};
  }

  /// `fill` writes each row in turn. Many rows go to a scratch file in the cache folder, and need not fit in DRAM.
  static Blob of_rows(std::size_t rows, std::size_t row_bytes,
                      const std::function<void(std::size_t, std::byte*)>& fill);

  template <typename T>
  static Blob of(std::vector<T> values) {
    const auto kept = std::make_shared<std::vector<T>>(std::move(values));
    return {kept, bytes_of(*kept)};
  }

  Blob from(std::size_t offset) const { return {owner, bytes.subspan(offset)}; }
  std::string_view text() const { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }
};

/// Little-endian, row after row.
struct Matrix {
  Blob blob;
  std::size_t rows = 0;
  std::size_t columns = 0;
  Scalar scalar = Scalar::kFloat32;
  std::size_t gap_bytes = 0;  ///< Between one row's end and the next row.

  std::size_t stride() const { return columns * scalar_bytes(scalar) + gap_bytes; }
  const std::byte* row(std::size_t index) const {
    const std::byte* start = blob.bytes.data() + index * stride();
    PageWindow::touch(start);
    return start;
  }
};

/// The bytes of a header and the rows after it; the largest u64 where that overflows.
std::uint64_t stored_bytes(std::uint64_t header_bytes, std::uint64_t rows, std::uint64_t columns, Scalar scalar);

/// The rows that follow a header. A blob of any other size is refused, with the sizes expected and found.
Matrix rows_after_header(const Path& path, const Blob& blob, std::size_t header_bytes, std::uint64_t rows,
                         std::uint64_t columns, Scalar scalar);

void require_header(const Path& path, const Blob& blob, std::size_t header_bytes);

/// A copy of rows that were stored column after column, big-endian, or both.
Matrix rearranged(const Matrix& stored, bool by_columns, bool big_endian);

void row_to_floats(const Matrix& matrix, std::size_t row, std::span<float> into);
std::vector<float> floats_of(const Matrix& matrix);

/// Refuses a matrix that does not hold integers.
std::vector<std::int64_t> integers_of(const Path& path, const Matrix& matrix);

}  // namespace tiervec
