// The HDF5 files of ann-benchmarks. A contiguous little-endian set is mapped; the library decodes any other.
#include "core/base/error.h"
#include "core/io/formats/formats.h"

#ifdef TIERVEC_HAVE_HDF5
#include <array>

#include "core/io/formats/hdf5_file.h"
#include "core/io/text/text.h"
#include "core/os/spool.h"

namespace tiervec {
namespace {

using hdf5::Handle;
using Hdf5Name = std::array<char, 4096>;

/// A float is known by its fields, since bfloat16 and float16 have one size.
std::optional<Scalar> hdf5_float(hid_t type) {
  struct Format {
    Scalar scalar;
    std::size_t exponent_bits;
  };
  std::array<std::size_t, 5> found{};  // the sign's place, then the place and the bits of the exponent and the mantissa
  H5Tget_fields(type, found.data(), &found[1], &found[2], &found[3], &found[4]);
  for (const auto& [scalar, exponent] : {Format{Scalar::kFloat16, 5}, Format{Scalar::kBfloat16, 8},
                                         Format{Scalar::kFloat32, 8}, Format{Scalar::kFloat64, 11}}) {
    const std::size_t sign = 8 * scalar_bytes(scalar) - 1;
    if (H5Tget_size(type) == scalar_bytes(scalar) && H5Tget_ebias(type) == (std::size_t{1} << (exponent - 1)) - 1 &&
        found == std::array<std::size_t, 5>{sign, sign - exponent, exponent, 0, sign - exponent}) {
      return scalar;
    }
  }
  return std::nullopt;
}

/// Nothing for a type whose bytes are not those of a Scalar, in either order.
std::optional<Scalar> hdf5_scalar(hid_t type) {
  const H5T_class_t kind = H5Tget_class(type);
  if ((kind != H5T_FLOAT && kind != H5T_INTEGER) || H5Tget_precision(type) != 8 * H5Tget_size(type) ||
      H5Tget_order(type) == H5T_ORDER_VAX) {
    return std::nullopt;
  }
  if (kind == H5T_FLOAT) return hdf5_float(type);
  return find_scalar(H5Tget_sign(type) == H5T_SGN_NONE ? 'u' : 'i', H5Tget_size(type));
}

/// Names the filter that a set was written with, if the library lacks it.
[[noreturn]] void refuse_unread(const std::string& what, hid_t set) {
  const hdf5::Failure failure;
  const Handle creation(what, H5Dget_create_plist(set));
  for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
    std::array<char, 64> name{};
    const H5Z_filter_t filter =
        H5Pget_filter2(creation, i, nullptr, nullptr, nullptr, name.size(), name.data(), nullptr);
    if (H5Zfilter_avail(filter) > 0) continue;
    refuse("{} needs the filter '{}' (number {}); name its plug-in's folder in HDF5_PLUGIN_PATH, or write it with gzip",
           what, excerpt(name.data()), filter);
  }
  failure.report(what);
}

std::string read_string(const Path& path, hid_t attribute) {
  const Handle type(path, H5Aget_type(attribute));
  const Handle space(path, H5Aget_space(attribute));
  if (H5Tget_class(type) == H5T_STRING && H5Sget_simple_extent_npoints(space) == 1) {
    if (H5Tis_variable_str(type) > 0) {
      char* text = nullptr;
      const herr_t status = H5Aread(attribute, type, static_cast<void*>(&text));
      const std::unique_ptr<char, herr_t (*)(void*)> owner(text, H5free_memory);
      if (status >= 0 && text != nullptr) return text;
    } else if (std::array<char, 256> text{}; H5Tget_size(type) < text.size()) {
      if (H5Aread(attribute, type, text.data()) >= 0) return text.data();
    }
  }
  refuse("{}: the attribute 'distance' is not a name", path.string());
}

}  // namespace

std::optional<Matrix> read_hdf5_set(const Path& path, const char* name) {
  constexpr std::uint64_t kBlockBytes = 16 << 20;
  const Handle file = hdf5::open_file(path);
  if (H5Lexists(file, name, H5P_DEFAULT) <= 0) return std::nullopt;
  const std::string what = fmt::format("{}: the set '{}'", path.string(), name);
  const Handle set(what, H5Dopen2(file, name, H5P_DEFAULT));
  const Handle space(what, H5Dget_space(set));
  const Handle type(what, H5Dget_type(set));
  if (H5Sget_simple_extent_ndims(space) != 2) refuse("{} is not a table of numbers with two axes", what);
  const auto scalar = hdf5_scalar(type);
  if (!scalar) {
    refuse(
        "{} is not a table of numbers that tiervec reads: IEEE floats, bfloat16, or integers that fill their bytes; "
        "write it as float32",
        what);
  }
  std::array<hsize_t, 2> shape{};
  H5Sget_simple_extent_dims(space, shape.data(), nullptr);
  const std::uint64_t bytes = stored_bytes(0, shape[0], shape[1], *scalar);
  if (bytes == UINT64_MAX) refuse("{} claims to be {} x {}, which no file can hold", what, shape[0], shape[1]);
  hdf5::require_values(what, set);
  const Blob whole = Blob::map(hdf5::file_of(set));
  const haddr_t offset = H5Dget_offset(set);
  if (bytes > 0 && offset != HADDR_UNDEF && offset > whole.bytes.size())
    refuse("{} begins at byte {}, but the file is truncated to {}", what, offset, whole.bytes.size());

  Blob values;
  if (offset <= whole.bytes.size() && bytes <= whole.bytes.size() - offset) {
    values = {whole.owner, whole.bytes.subspan(offset, bytes)};
  } else {
    // A block of rows at a time, so that the set need not fit in DRAM.
    const std::uint64_t row_bytes = std::max<std::uint64_t>(stored_bytes(0, 1, shape[1], *scalar), 1);
    const hsize_t block_rows = divide_up(kBlockBytes, row_bytes);
    Spool all;
    std::vector<std::byte> decoded;
    for (std::array<hsize_t, 2> start{}; bytes > 0 && start[0] < shape[0]; start[0] += block_rows) {
      const std::array<hsize_t, 2> block = {std::min(block_rows, shape[0] - start[0]), shape[1]};
      decoded.resize(block[0] * row_bytes);
      const Handle memory(path, H5Screate_simple(2, block.data(), nullptr));
      H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, block.data(), nullptr);
      if (H5Dread(set, type, memory, space, H5P_DEFAULT, decoded.data()) < 0) refuse_unread(what, set);
      all.append(decoded);
    }
    values = Blob::of(all.finish());
  }
  const Matrix stored = rows_after_header(path, values, 0, shape[0], shape[1], *scalar);
  return rearranged(stored, false, H5Tget_order(type) == H5T_ORDER_BE);
}

std::vector<std::string> list_hdf5_tables(const Path& path) {
  const Handle file = hdf5::open_file(path);
  std::vector<std::string> names;
  std::optional<hdf5::Failure> too_new;
  // Links may form a cycle, so only so many groups are opened.
  constexpr std::size_t kMostGroups = 1024;
  std::vector<std::string> groups = {""};
  for (std::size_t next = 0; next < std::min(groups.size(), kMostGroups); ++next) {
    const std::string group = groups[next];
    Hdf5Name link{};
    for (hsize_t i = 0; H5Lget_name_by_idx(file, ("/" + group).c_str(), H5_INDEX_NAME, H5_ITER_INC, i, link.data(),
                                           link.size(), H5P_DEFAULT) > 0;
         ++i) {
      const std::string name = group + link.data();
      if (const hid_t set = H5Dopen2(file, name.c_str(), H5P_DEFAULT); set >= 0) {
        if (H5Sget_simple_extent_ndims(Handle(path, H5Dget_space(Handle(path, set)))) == 2) names.push_back(name);
      } else if (hdf5::Failure failure; failure.is_too_new()) {
        note_once(
            fmt::format("{}: '{}' is left out, since it needs a newer HDF5 than this host's", path.string(), name));
        too_new = std::move(failure);
      } else if (const hid_t inner = H5Gopen2(file, name.c_str(), H5P_DEFAULT); inner >= 0) {
        H5Idec_ref(inner);
        groups.push_back(name + "/");
      }
    }
  }
  if (names.empty() && too_new) too_new->report(path);
  return names;
}

std::optional<Metric> read_hdf5_metric(const Path& path) {
  const Handle file = hdf5::open_file(path);
  if (H5Aexists(file, "distance") <= 0) return std::nullopt;
  const std::string name = lowercase(trim(read_string(path, Handle(path, H5Aopen(file, "distance", H5P_DEFAULT)))));
  if (name == "euclidean" || name == "l2") return Metric::kL2;
  if (name == "angular" || name == "cosine" || name == "normalized") return Metric::kCosine;
  if (name == "dot" || name == "ip") return Metric::kInnerProduct;
  refuse("{} is meant for the distance '{}'; tiervec has euclidean, angular and dot", path.string(), excerpt(name));
}

}  // namespace tiervec

#else

namespace tiervec {
namespace {

[[noreturn]] void refuse_without_hdf5(const Path& path) {
  refuse("cannot read {}: this build has no HDF5; install the package libhdf5-dev and build again", path.string());
}

}  // namespace

std::optional<Matrix> read_hdf5_set(const Path& path, const char* /*name*/) { refuse_without_hdf5(path); }
std::vector<std::string> list_hdf5_tables(const Path& path) { refuse_without_hdf5(path); }
std::optional<Metric> read_hdf5_metric(const Path& path) { refuse_without_hdf5(path); }

}  // namespace tiervec

#endif
