// The HDF5 files of ann-benchmarks. A contiguous little-endian set is mapped; the library decodes any other.
#include "core/base/error.h"
#include "core/io/formats/formats.h"

#ifdef TIERVEC_HAVE_HDF5
#include <hdf5.h>

#include <array>

#include "core/io/text/text.h"
#include "core/os/spool.h"

namespace tiervec {
namespace {

using Hdf5Name = std::array<char, 4096>;

class Handle {
 public:
  Handle(const Path& path, hid_t id) : id_(id) {
    if (id < 0) refuse("{} is damaged or truncated, or is not an HDF5 file", path.string());
  }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() { H5Idec_ref(id_); }

  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

Handle open_hdf5(const Path& path) {
  Blob::map(path);  // names the cause where the path itself is at fault
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  // The macro H5F_ACC_RDONLY would abort on any library but the very release whose header this is.
  constexpr unsigned kReadOnly = 0;
  return {path, H5Fopen(path.c_str(), kReadOnly, H5P_DEFAULT)};
}

std::optional<Scalar> hdf5_scalar(hid_t type) {
  if (H5Tget_class(type) == H5T_FLOAT) return find_scalar('f', H5Tget_size(type));
  if (H5Tget_class(type) != H5T_INTEGER) return std::nullopt;
  return find_scalar(H5Tget_sign(type) == H5T_SGN_NONE ? 'u' : 'i', H5Tget_size(type));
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
  constexpr std::uint64_t kBestCompression = 1100;  // deflate's is 1032 to 1
  const Handle file = open_hdf5(path);
  if (H5Lexists(file, name, H5P_DEFAULT) <= 0) return std::nullopt;
  const Handle set(path, H5Dopen2(file, name, H5P_DEFAULT));
  const Handle space(path, H5Dget_space(set));
  const Handle type(path, H5Dget_type(set));
  const auto scalar = hdf5_scalar(type);
  if (!scalar || H5Sget_simple_extent_ndims(space) != 2) {
    refuse("{}: the set '{}' is not a table of numbers with two axes", path.string(), name);
  }
  std::array<hsize_t, 2> shape{};
  H5Sget_simple_extent_dims(space, shape.data(), nullptr);
  const std::uint64_t bytes = stored_bytes(0, shape[0], shape[1], *scalar);
  const Blob whole = Blob::map(path);
  const haddr_t offset = H5Dget_offset(set);
  const std::uint64_t found = std::min<std::uint64_t>(H5Dget_storage_size(set), whole.bytes.size());
  if (bytes > found * kBestCompression || (bytes > 0 && offset != HADDR_UNDEF && offset > whole.bytes.size())) {
    refuse("{}: the set '{}' is {} x {} {}, so expected {} bytes, found {}", path.string(), name, shape[0], shape[1],
           name_of(*scalar), bytes, found);
  }

  Hdf5Name holder{};
  const bool in_this_file = H5Fget_name(set, holder.data(), holder.size()) > 0 && path.string() == holder.data();
  Blob values;
  if (in_this_file && offset <= whole.bytes.size() && bytes <= whole.bytes.size() - offset) {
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
      if (H5Dread(set, type, memory, space, H5P_DEFAULT, decoded.data()) < 0) {
        refuse("{}: the set '{}' is damaged, or needs a filter that is not installed", path.string(), name);
      }
      all.append(decoded);
    }
    values = Blob::of(all.finish());
  }
  const Matrix stored = rows_after_header(path, values, 0, shape[0], shape[1], *scalar);
  return rearranged(stored, false, H5Tget_order(type) == H5T_ORDER_BE);
}

std::vector<std::string> list_hdf5_tables(const Path& path) {
  const Handle file = open_hdf5(path);
  std::vector<std::string> names;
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
      } else if (const hid_t inner = H5Gopen2(file, name.c_str(), H5P_DEFAULT); inner >= 0) {
        H5Idec_ref(inner);
        groups.push_back(name + "/");
      }
    }
  }
  return names;
}

std::optional<Metric> read_hdf5_metric(const Path& path) {
  const Handle file = open_hdf5(path);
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
