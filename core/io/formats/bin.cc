// The big-ann-benchmarks format: u32 rows, u32 columns, then the rows.
#include "core/base/error.h"
#include "core/io/formats/formats.h"

namespace tiervec {

Matrix read_bin(const Path& path, std::optional<Scalar> scalar, std::optional<std::uint64_t> cropped_rows) {
  const Blob blob = Blob::map(path);
  require_header(path, blob, kBinHeaderBytes);
  const auto rows = std::min<std::uint64_t>(load<std::uint32_t>(blob.bytes.data()), cropped_rows.value_or(UINT64_MAX));
  const auto columns = load<std::uint32_t>(blob.bytes.data() + 4);
  const auto fits = [&](Scalar one) { return stored_bytes(kBinHeaderBytes, rows, columns, one) == blob.bytes.size(); };
  if (!scalar && !fits(Scalar::kFloat32)) {
    if (fits(Scalar::kUint8)) refuse("{} has one byte for each value: give --type uint8 or --type int8", path.string());
    if (fits(Scalar::kFloat16)) {
      refuse("{} has two bytes for each value: give --type float16 or --type bfloat16", path.string());
    }
  }
  return rows_after_header(path, blob, kBinHeaderBytes, rows, columns, scalar.value_or(Scalar::kFloat32));
}

}  // namespace tiervec
