#include "core/io/formats/matrix.h"

#include <algorithm>
#include <array>
#include <limits>

#include "core/base/error.h"
#include "core/math/vectors.h"
#include "core/os/mapping.h"
#include "core/os/temporary_directory.h"

namespace tiervec {
namespace {

struct ScalarTraits {
  std::string_view name;
  char kind;
  std::size_t bytes;
};

constexpr std::array<ScalarTraits, 12> kScalars = {{
    {"float32", 'f', 4},
    {"float16", 'f', 2},
    {"bfloat16", 'f', 2},
    {"uint8", 'u', 1},
    {"int8", 'i', 1},
    {"float64", 'f', 8},
    {"int16", 'i', 2},
    {"uint16", 'u', 2},
    {"int32", 'i', 4},
    {"uint32", 'u', 4},
    {"int64", 'i', 8},
    {"uint64", 'u', 8},
}};

constexpr std::uint64_t kTooManyBytes = std::numeric_limits<std::uint64_t>::max();

const ScalarTraits& traits_of(Scalar scalar) { return kScalars.at(static_cast<std::size_t>(scalar)); }

}  // namespace

std::size_t scalar_bytes(Scalar scalar) { return traits_of(scalar).bytes; }
std::string_view name_of(Scalar scalar) { return traits_of(scalar).name; }

std::int64_t load_integer(const std::byte* from, Scalar scalar) {
  const ScalarTraits& traits = traits_of(scalar);
  std::uint64_t bits = 0;
  std::memcpy(&bits, from, traits.bytes);
  const std::size_t unused = traits.kind == 'i' ? 64 - 8 * traits.bytes : 0;
  return static_cast<std::int64_t>(bits << unused) >> unused;
}

std::optional<ElementType> element_type_of(Scalar scalar) {
  if (scalar > Scalar::kInt8) return std::nullopt;
  return static_cast<ElementType>(scalar);
}

std::optional<Scalar> find_scalar(char kind, std::size_t bytes) {
  for (std::size_t i = 0; i < kScalars.size(); ++i) {
    if (kScalars[i].kind == kind && kScalars[i].bytes == bytes) return static_cast<Scalar>(i);
  }
  return std::nullopt;
}

Blob Blob::map(const Path& path) {
  if (std::error_code ignored; std::filesystem::is_other(path, ignored)) {
    refuse("{} is a pipe or a device, which cannot be mapped; save it to a file first", path.string());
  }
  return of(Mapping::of_file(File::open(path)));
}

Blob Blob::of_rows(std::size_t rows, std::size_t row_bytes, const std::function<void(std::size_t, std::byte*)>& fill) {
  const std::size_t size = rows * row_bytes;
  std::optional<PageWindow> window;
  if (size > 2 * PageWindow::kLeastBytes) {
    std::filesystem::create_directories(cache_directory());
    window.emplace();
  }
  const auto mapping =
      std::make_shared<Mapping>(window ? Mapping::scratch(cache_directory(), size) : Mapping::anonymous(size));
  for (std::size_t row = 0; row < rows; ++row) {
    PageWindow::touch(mapping->data() + row * row_bytes);
    fill(row, mapping->data() + row * row_bytes);
  }
  return {mapping, mapping->bytes()};
}

std::uint64_t stored_bytes(std::uint64_t header_bytes, std::uint64_t rows, std::uint64_t columns, Scalar scalar) {
  std::uint64_t bytes = 0;
  const bool overflows = __builtin_mul_overflow(columns, scalar_bytes(scalar), &bytes) ||
                         __builtin_mul_overflow(bytes, rows, &bytes) ||
                         __builtin_add_overflow(bytes, header_bytes, &bytes);
  return overflows ? kTooManyBytes : bytes;
}

void require_header(const Path& path, const Blob& blob, std::size_t header_bytes) {
  if (blob.bytes.size() >= header_bytes) return;
  refuse("{} is {}: expected a header of {} bytes, found {} bytes", path.string(),
         blob.bytes.empty() ? "empty" : "truncated", header_bytes, blob.bytes.size());
}

Matrix rows_after_header(const Path& path, const Blob& blob, std::size_t header_bytes, std::uint64_t rows,
                         std::uint64_t columns, Scalar scalar) {
  const std::uint64_t expected = stored_bytes(header_bytes, rows, columns, scalar);
  if (expected != blob.bytes.size()) {
    refuse("{} is {}, or of another format: its header gives {} x {} {}, so expected {} bytes, found {}", path.string(),
           expected > blob.bytes.size() ? "truncated" : "too long", rows, columns, name_of(scalar),
           expected == kTooManyBytes ? "over 2^64" : std::to_string(expected), blob.bytes.size());
  }
  if (columns == 0 && rows > 0) refuse("{} has rows of dimension 0", path.string());
  return {blob.from(header_bytes), rows, columns, scalar};
}

Matrix rearranged(const Matrix& stored, bool by_columns, bool big_endian) {
  const std::size_t width = scalar_bytes(stored.scalar);
  const bool reverse = big_endian && width > 1;
  if (stored.rows == 0 || (!by_columns && !reverse)) return stored;
  const auto fill = [&](std::size_t row, std::byte* to) {
    const std::byte* first = by_columns ? stored.blob.bytes.data() + row * width : stored.row(row);
    for (std::size_t column = 0; column < stored.columns; ++column, to += width) {
      std::memcpy(to, first + column * (by_columns ? stored.rows : 1) * width, width);
      if (reverse) std::reverse(to, to + width);
    }
  };
  return {Blob::of_rows(stored.rows, stored.columns * width, fill), stored.rows, stored.columns, stored.scalar};
}

void row_to_floats(const Matrix& matrix, std::size_t row, std::span<float> into) {
  const std::byte* from = matrix.row(row);
  if (const auto type = element_type_of(matrix.scalar)) return to_floats(from, *type, into);
  const ScalarTraits& traits = traits_of(matrix.scalar);
  for (float& value : into) {
    if (matrix.scalar == Scalar::kFloat64) {
      value = static_cast<float>(load<double>(from));
    } else if (matrix.scalar == Scalar::kUint64) {
      value = static_cast<float>(load<std::uint64_t>(from));
    } else {
      value = static_cast<float>(load_integer(from, matrix.scalar));
    }
    from += traits.bytes;
  }
}

std::vector<float> floats_of(const Matrix& matrix) {
  std::vector<float> values(matrix.rows * matrix.columns);
  for (std::size_t row = 0; row < matrix.rows; ++row) {
    row_to_floats(matrix, row, std::span(values).subspan(row * matrix.columns, matrix.columns));
  }
  return values;
}

std::vector<std::int64_t> integers_of(const Path& path, const Matrix& matrix) {
  const ScalarTraits& traits = traits_of(matrix.scalar);
  if (traits.kind == 'f') refuse("{} holds {} where integer ids are needed", path.string(), traits.name);
  std::vector<std::int64_t> values;
  values.reserve(matrix.rows * matrix.columns);
  for (std::size_t row = 0; row < matrix.rows; ++row) {
    const std::byte* from = matrix.row(row);
    for (std::size_t i = 0; i < matrix.columns; ++i)
      values.push_back(load_integer(from + i * traits.bytes, matrix.scalar));
  }
  return values;
}

}  // namespace tiervec
