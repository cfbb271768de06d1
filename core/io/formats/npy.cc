// NumPy's format: magic, version, the length of a Python dictionary, that dictionary, then the array.
#include <charconv>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/formats/formats.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

constexpr std::size_t kLengthOffset = 8;

/// The dictionary from the value of `key` onwards.
std::string_view value_of(const Path& path, std::string_view dictionary, std::string_view key) {
  const std::size_t colon = dictionary.find(':', dictionary.find(key));
  if (colon == std::string_view::npos) refuse("{} is damaged: its header has no '{}'", path.string(), key);
  return trim(dictionary.substr(colon + 1));
}

Scalar parse_type(const Path& path, std::string_view quoted) {
  if (quoted.size() >= 5 && quoted[4] == quoted[0]) {
    if (const auto scalar = find_scalar(quoted[2], quoted[3] - '0')) return *scalar;
  }
  refuse("{} holds the type {}, not plain numbers; save it with astype('float32')", path.string(),
         excerpt(quoted.substr(0, quoted.find(','))));
}

std::vector<std::uint64_t> parse_shape(const Path& path, std::string_view tuple) {
  const std::size_t close = tuple.find(')');
  if (!tuple.starts_with('(') || close == std::string_view::npos) refuse("{} has a damaged shape", path.string());
  std::vector<std::uint64_t> shape;
  for (std::string_view axis : split(tuple.substr(1, close - 1), ',')) {
    axis = trim(axis);
    if (axis.ends_with('L')) axis.remove_suffix(1);  // Python 2
    if (axis.empty()) continue;
    const auto [end, error] = std::from_chars(axis.data(), axis.data() + axis.size(), shape.emplace_back());
    if (error != std::errc() || end != axis.data() + axis.size()) refuse("{} has a damaged shape", path.string());
  }
  if (shape.size() == 1) shape.insert(shape.begin(), shape[0] == 0 ? 0 : 1);
  if (shape.size() != 2) {
    refuse("{} has {} axes; reshape it to two, with one vector in each row", path.string(), shape.size());
  }
  return shape;
}

}  // namespace

Matrix parse_npy(const Path& path, const Blob& blob) {
  require_header(path, blob, kLengthOffset + 4);
  if (!blob.text().starts_with(kNpyMagic)) refuse("{} is not an npy file: it lacks NumPy's magic", path.string());
  const auto version = static_cast<int>(blob.bytes[kNpyMagic.size()]);
  if (version < 1 || version > 3) refuse("{} is npy version {}; versions 1 to 3 are read", path.string(), version);
  const std::byte* length = blob.bytes.data() + kLengthOffset;
  const std::size_t start = kLengthOffset + (version == 1 ? 2 : 4);
  const std::size_t end = start + (version == 1 ? load<std::uint16_t>(length) : load<std::uint32_t>(length));
  require_header(path, blob, end);

  const std::string_view dictionary = blob.text().substr(start, end - start);
  const std::string_view type = value_of(path, dictionary, "descr");
  const Scalar scalar = parse_type(path, type);
  const auto shape = parse_shape(path, value_of(path, dictionary, "shape"));
  const bool by_columns = value_of(path, dictionary, "fortran_order").starts_with("True");
  return rearranged(rows_after_header(path, blob, end, shape[0], shape[1], scalar), by_columns, type[1] == '>');
}

std::string npy_header(std::string_view type, std::string_view shape) {
  constexpr std::size_t kAlignment = 64;
  std::string header = fmt::format("{}\x01{}{{'descr': '{}', 'fortran_order': False, 'shape': {}, }}", kNpyMagic,
                                   std::string(3, '\0'), type, shape);
  header.resize(round_up(header.size() + 1, kAlignment), ' ');
  header.back() = '\n';
  store(&header[kLengthOffset], static_cast<std::uint16_t>(header.size() - kLengthOffset - 2));
  return header;
}

}  // namespace tiervec
