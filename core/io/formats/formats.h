// The reader of each data format. docs/data-files.md gives their bytes.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/io/formats/matrix.h"

namespace tiervec {

inline constexpr std::size_t kBinHeaderBytes = 8;
inline constexpr std::string_view kNpyMagic = "\x93NUMPY";
inline constexpr std::string_view kHdf5Magic = "\x89HDF\r\n\x1a\n";

/// With no `scalar`, the file's size must leave one choice.
Matrix read_bin(const Path& path, std::optional<Scalar> scalar);

Matrix read_vecs(const Path& path, Scalar scalar);

/// An array of one axis is one row.
Matrix parse_npy(const Path& path, const Blob& blob);

/// What goes before an array's bytes. `type` is NumPy's, such as "<f4"; `shape` is a Python tuple.
std::string npy_header(std::string_view type, std::string_view shape);

/// Axes after the first are flattened.
Matrix read_idx(const Path& path);

/// One set of an ann-benchmarks file, or nothing where the file lacks it.
std::optional<Matrix> read_hdf5_set(const Path& path, const char* name);

/// The metric that its attribute `distance` names.
std::optional<Metric> read_hdf5_metric(const Path& path);

struct CsvVectors {
  Matrix matrix;
  std::vector<VectorId> ids;  ///< Empty without an id column.
};

CsvVectors read_csv(const Path& path);

}  // namespace tiervec
