// The reader of each data format. docs/options.md gives their bytes.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/io/formats/datum.h"
#include "core/io/formats/matrix.h"

namespace tiervec {

inline constexpr std::size_t kBinHeaderBytes = 8;
inline constexpr std::string_view kNpyMagic = "\x93NUMPY";
inline constexpr std::string_view kHdf5Magic = "\x89HDF\r\n\x1a\n";

/// With no `scalar`, the file's size must leave one choice.
/// A file that big-ann-benchmarks has cropped has `cropped_rows`, whatever its header says.
Matrix read_bin(const Path& path, std::optional<Scalar> scalar, std::optional<std::uint64_t> cropped_rows = {});

Matrix read_vecs(const Path& path, Scalar scalar);

/// An array of one axis is one row.
Matrix parse_npy(const Path& path, const Blob& blob);

/// For a blob that has the header at least.
std::size_t npy_axes(const Path& path, const Blob& head);

/// Gives `add` the items of an array of numbers, booleans, strings or times that has one axis or one column, and
/// returns their type as an attribute.
std::string parse_npy_values(const Path& path, const Blob& blob, const std::function<void(const Datum&)>& add);

/// What goes before an array's bytes. `type` is NumPy's, such as "<f4"; `shape` is a Python tuple.
std::string npy_header(std::string_view type, std::string_view shape);

/// Axes after the first are flattened.
Matrix read_idx(const Path& path);

/// One set of an ann-benchmarks file, or nothing where the file lacks it.
std::optional<Matrix> read_hdf5_set(const Path& path, const char* name);

/// The metric that its attribute `distance` names.
std::optional<Metric> read_hdf5_metric(const Path& path);

/// The paths of its sets that have two axes.
std::vector<std::string> list_hdf5_tables(const Path& path);

/// The tensors that have two axes, by name. One of a type that is not read has nothing.
std::map<std::string, std::optional<Matrix>> read_safetensors(const Path& path);

}  // namespace tiervec
