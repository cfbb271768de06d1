// The TEXMEX format: each row is an i32 dimension, then its values.
#include "core/base/error.h"
#include "core/io/formats/formats.h"

namespace tiervec {

Matrix read_vecs(const Path& path, Scalar scalar) {
  constexpr std::size_t kPrefixBytes = 4;
  const Blob blob = Blob::map(path);
  const std::size_t size = blob.bytes.size();
  require_header(path, blob, kPrefixBytes);
  const auto dimension = load<std::int32_t>(blob.bytes.data());
  if (dimension <= 0) refuse("{} is not a vecs file: its first row has dimension {}", path.string(), dimension);
  const std::size_t stride = stored_bytes(kPrefixBytes, 1, dimension, scalar);
  for (std::size_t offset = 0; offset + kPrefixBytes <= size; offset += stride) {
    if (const auto other = load<std::int32_t>(blob.bytes.data() + offset); other != dimension) {
      refuse("{} has rows of unequal length: row {} has dimension {}, and row 0 has {}", path.string(), offset / stride,
             other, dimension);
    }
  }
  if (size % stride != 0) {
    refuse("{} is truncated in row {}: with rows of {} {}, expected {} bytes, found {}", path.string(), size / stride,
           dimension, name_of(scalar), round_up(size, stride), size);
  }
  return {blob.from(kPrefixBytes), size / stride, static_cast<std::size_t>(dimension), scalar, kPrefixBytes};
}

}  // namespace tiervec
