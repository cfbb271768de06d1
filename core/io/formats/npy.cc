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
  return shape;
}

struct NpyHeader {
  std::string_view type;  ///< From its opening quote on.
  std::vector<std::uint64_t> shape;
  bool by_columns = false;
  std::size_t bytes = 0;
};

NpyHeader parse_npy_header(const Path& path, const Blob& blob) {
  require_header(path, blob, kLengthOffset + 4);
  if (!blob.text().starts_with(kNpyMagic)) refuse("{} is not an npy file: it lacks NumPy's magic", path.string());
  const auto version = static_cast<int>(blob.bytes[kNpyMagic.size()]);
  if (version < 1 || version > 3) refuse("{} is npy version {}; versions 1 to 3 are read", path.string(), version);
  const std::byte* length = blob.bytes.data() + kLengthOffset;
  const std::size_t start = kLengthOffset + (version == 1 ? 2 : 4);
  const std::size_t end = start + (version == 1 ? load<std::uint16_t>(length) : load<std::uint32_t>(length));
  require_header(path, blob, end);
  const std::string_view dictionary = blob.text().substr(start, end - start);
  return {value_of(path, dictionary, "descr"), parse_shape(path, value_of(path, dictionary, "shape")),
          value_of(path, dictionary, "fortran_order").starts_with("True"), end};
}

/// NumPy pads a string with zeros, and its characters are bytes or UTF-32.
std::string string_in(Bytes item, bool is_wide) {
  std::u32string points(item.size() / (is_wide ? 4 : 1), 0);
  for (std::size_t i = 0; i < points.size(); ++i)
    points[i] = is_wide ? load<char32_t>(&item[4 * i]) : static_cast<char32_t>(item[i]);
  points.erase(points.find_last_not_of(U'\0') + 1);
  return is_wide ? to_utf8(points) : std::string(text_of(item.first(points.size())));
}

}  // namespace

std::size_t npy_axes(const Path& path, const Blob& head) { return parse_npy_header(path, head).shape.size(); }

Matrix parse_npy(const Path& path, const Blob& blob) {
  auto [type, shape, by_columns, bytes] = parse_npy_header(path, blob);
  const Scalar scalar = parse_type(path, type);
  if (shape.size() == 1) shape.insert(shape.begin(), shape[0] == 0 ? 0 : 1);
  if (shape.size() != 2) {
    refuse("{} has {} axes; reshape it to two, with one vector in each row", path.string(), shape.size());
  }
  return rearranged(rows_after_header(path, blob, bytes, shape[0], shape[1], scalar), by_columns, type[1] == '>');
}

std::string parse_npy_values(const Path& path, const Blob& blob, const std::function<void(const Datum&)>& add) {
  const NpyHeader header = parse_npy_header(path, blob);
  if (header.shape.size() != 1 && (header.shape.size() != 2 || header.shape[1] != 1))
    refuse("{} must have one value for each vector, along one axis", path.string());
  const std::size_t count = header.shape[0];
  const std::string_view kind = header.type.substr(std::min<std::size_t>(header.type.size(), 1), 2);
  if (kind == "|O") refuse("{} holds Python objects; save it with astype(str)", path.string());
  if (kind == "<U" || kind == "|S" || kind == "|b") {
    std::uint32_t width = 0;
    std::from_chars(header.type.data() + 3, header.type.data() + header.type.size(), width);
    const Matrix items =
        rows_after_header(path, blob, header.bytes, count, width, kind == "<U" ? Scalar::kUint32 : Scalar::kUint8);
    for (std::size_t row = 0; row < count; ++row) {
      const Bytes item(items.row(row), items.stride());
      add({kind == "|b" ? Value(item[0] != std::byte{0}) : Value(string_in(item, kind == "<U"))});
    }
    return kind == "|b" ? "boolean" : "string";
  }
  if (kind == "<M") {
    const std::size_t open = std::min(header.type.find('['), header.type.size() - 1) + 1;
    const std::string_view unit = header.type.substr(open, header.type.find(']') - open);
    for (const std::int64_t ticks :
         integers_of(path, rows_after_header(path, blob, header.bytes, count, 1, Scalar::kInt64)))
      add(datum_of_datetime64(ticks, unit));
    return "timestamp";
  }
  const Matrix numbers = parse_npy(path, blob);
  if (numbers.scalar == Scalar::kFloat64) {
    for (std::size_t i = 0; i < count; ++i) add({load<double>(numbers.row(0) + i * sizeof(double))});
    return "float";
  }
  if (numbers.scalar == Scalar::kFloat32 || numbers.scalar == Scalar::kFloat16) {
    for (const float value : floats_of(numbers))
      add(datum_of_short_float(value, static_cast<ElementType>(numbers.scalar)));
    return "float";
  }
  for (const std::int64_t value : integers_of(path, numbers))
    add(numbers.scalar == Scalar::kUint64 ? datum_of_unsigned(value) : Datum{value});
  return "integer";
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
