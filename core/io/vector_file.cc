#include "core/io/vector_file.h"

#include <array>
#include <cmath>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/formats/formats.h"
#include "core/io/text/text.h"
#include "core/math/vectors.h"

namespace tiervec {
namespace {

enum class Family { kBin, kVecs, kNpy, kHdf5, kIdx, kCsv };

struct Format {
  std::string_view extension;
  Family family;
  Scalar scalar = Scalar::kFloat32;
};

constexpr auto kFormats = std::to_array<Format>({
    {".fbin", Family::kBin, Scalar::kFloat32},
    {".f16bin", Family::kBin, Scalar::kFloat16},
    {".bf16bin", Family::kBin, Scalar::kBfloat16},
    {".u8bin", Family::kBin, Scalar::kUint8},
    {".i8bin", Family::kBin, Scalar::kInt8},
    {".ibin", Family::kBin, Scalar::kInt32},
    {".bin", Family::kBin},
    {".fvecs", Family::kVecs, Scalar::kFloat32},
    {".bvecs", Family::kVecs, Scalar::kUint8},
    {".ivecs", Family::kVecs, Scalar::kInt32},
    {".npy", Family::kNpy},
    {".hdf5", Family::kHdf5},
    {".h5", Family::kHdf5},
    {".idx", Family::kIdx},
    {".gz", Family::kIdx},
    {".csv", Family::kCsv},
    {".tsv", Family::kCsv},
    {".txt", Family::kCsv},
});

/// By the extension, or else by MNIST's way of naming or the first bytes.
Format format_of(const Path& path) {
  const std::string extension = extension_of(path);
  std::vector<std::string_view> known;
  for (const Format& format : kFormats) {
    if (format.extension == extension) return format;
    known.push_back(format.extension);
  }
  const Blob blob = Blob::map(path);
  if (blob.text().starts_with(kNpyMagic)) return {"", Family::kNpy};
  if (blob.text().starts_with(kHdf5Magic)) return {"", Family::kHdf5};
  if (lowercase(path.filename().string()).ends_with("-ubyte")) return {"", Family::kIdx};
  return kFormats.at(choose(fmt::format("extension of {},", path.string()), extension, known));
}

/// A float may be rounded; an integer may not.
bool holds(ElementType type, float value) {
  switch (type) {
    case ElementType::kUint8:
      return value >= 0 && value <= 255 && value == std::trunc(value);
    case ElementType::kInt8:
      return value >= -128 && value <= 127 && value == std::trunc(value);
    case ElementType::kFloat16:
      return std::abs(value) <= 65504;
    default:
      return std::isfinite(value);
  }
}

Matrix converted(const Path& path, const Matrix& from, ElementType type) {
  std::vector<float> values(from.columns);
  const Blob stored =
      Blob::of_rows(from.rows, from.columns * element_bytes(type), [&](std::size_t row, std::byte* into) {
        row_to_floats(from, row, values);
        for (const float value : values) {
          if (!holds(type, value))
            refuse("{}, row {}: {} cannot hold the value {}", path.string(), row, name_of(type), value);
        }
        from_floats(values, type, into);
      });
  note_once(fmt::format("{}: {} is converted to {}", path.string(), name_of(from.scalar), name_of(type)));
  return {stored, from.rows, from.columns, scalar_of(type)};
}

}  // namespace

VectorFile VectorFile::open(const Path& path, Role role, std::optional<ElementType> type) {
  const Format format = format_of(path);
  VectorFile file;
  Matrix matrix;
  switch (format.family) {
    case Family::kBin:
      if (format.extension != ".bin") {
        matrix = read_bin(path, format.scalar);
      } else {
        matrix = type ? read_bin(path, scalar_of(*type)) : read_bin(path, std::nullopt);
      }
      break;
    case Family::kVecs:
      matrix = read_vecs(path, format.scalar);
      break;
    case Family::kNpy:
      matrix = parse_npy(path, Blob::map(path));
      break;
    case Family::kHdf5: {
      const char* name = role == Role::kBase ? "train" : "test";
      file.metric_ = read_hdf5_metric(path);
      const auto set = read_hdf5_set(path, name);
      if (!set) refuse("{} has no set named '{}', as the files of ann-benchmarks do", path.string(), name);
      matrix = *set;
      break;
    }
    case Family::kIdx:
      matrix = read_idx(path);
      break;
    case Family::kCsv: {
      CsvVectors csv = read_csv(path);
      matrix = csv.matrix;
      file.ids_ = std::move(csv.ids);
      break;
    }
  }
  if (matrix.columns == 0 || matrix.columns > kMaxDimension) {
    refuse("{} has dimension {}; it must be from 1 to {}", path.string(), matrix.columns, kMaxDimension);
  }
  const ElementType natural = element_type_of(matrix.scalar).value_or(ElementType::kFloat32);
  const ElementType wanted = role == Role::kBase ? type.value_or(natural) : natural;
  if (matrix.scalar != scalar_of(wanted)) matrix = converted(path, matrix, wanted);
  file.owner_ = matrix.blob.owner;
  file.view_ = {matrix.row(0), matrix.rows, matrix.columns, wanted, matrix.gap_bytes == 0 ? 0 : matrix.stride()};
  return file;
}

}  // namespace tiervec
