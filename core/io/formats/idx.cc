// MNIST's format, gzipped or not: two zero bytes, a type, the number of axes, their sizes, the values. Big-endian.
#include "core/base/error.h"
#include "core/io/formats/formats.h"
#include "core/io/formats/zip.h"

namespace tiervec {
namespace {

constexpr std::size_t kMagicBytes = 4;
constexpr std::size_t kLongestHeaderBytes = kMagicBytes + 255 * sizeof(std::uint32_t);

Scalar idx_scalar(const Path& path, std::uint32_t code) {
  switch (code) {
    case 0x08:
      return Scalar::kUint8;
    case 0x09:
      return Scalar::kInt8;
    case 0x0B:
      return Scalar::kInt16;
    case 0x0C:
      return Scalar::kInt32;
    case 0x0D:
      return Scalar::kFloat32;
    case 0x0E:
      return Scalar::kFloat64;
    default:
      refuse("{} is not an IDX file; if it is another format in gzip, unpack it first", path.string());
  }
}

}  // namespace

Matrix read_idx(const Path& path) {
  const Blob file = Blob::map(path);
  const bool gzipped = file.text().starts_with("\x1f\x8b");
  const Blob head = gzipped ? gunzip(path, file.bytes, kLongestHeaderBytes) : file;
  const auto word = [&](std::size_t i) { return __builtin_bswap32(load<std::uint32_t>(head.bytes.data() + 4 * i)); };
  require_header(path, head, kMagicBytes);
  const Scalar scalar = idx_scalar(path, word(0) >> 8);
  const std::size_t axes = word(0) & 0xFF;
  if (axes < 2) refuse("{} has {} axis, as a file of classes does; vectors need two or more", path.string(), axes);
  const std::size_t header_bytes = kMagicBytes + 4 * axes;
  require_header(path, head, header_bytes);

  std::uint64_t columns = 1;
  for (std::size_t axis = 2; axis <= axes; ++axis) columns = stored_bytes(0, columns, word(axis), Scalar::kUint8);
  const Blob whole = gzipped ? gunzip(path, file.bytes, stored_bytes(header_bytes, word(1), columns, scalar)) : file;
  return rearranged(rows_after_header(path, whole, header_bytes, word(1), columns, scalar), false, true);
}

}  // namespace tiervec
