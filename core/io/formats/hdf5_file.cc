#include "core/io/formats/hdf5_file.h"

#ifdef TIERVEC_HAVE_HDF5
#include <array>

#include "core/base/error.h"
#include "core/io/formats/matrix.h"

namespace tiervec::hdf5 {
namespace {

using Name = std::array<char, 4096>;

/// Where the library looks for a virtual set's source, in its order.
Path find_source(const std::string& what, const Path& holder, const Path& name) {
  if (name == ".") return holder;
  const Path relative = name.is_absolute() ? name.filename() : name;
  for (const Path& path : {name.is_absolute() ? name : Path(), holder.parent_path() / relative, relative}) {
    if (std::error_code absent; std::filesystem::exists(path, absent)) return path;
  }
  refuse("{} is virtual, and its source {} is missing; put that file beside this one", what, name.string());
}

std::uint64_t count_of(const std::string& what, hid_t set) {
  return H5Sget_simple_extent_npoints(Handle(what, H5Dget_space(set)));
}

/// `opens_left` bounds the work, since sources may be virtual too, and may form a cycle.
void require_values(const std::string& what, hid_t set, std::size_t depth, std::size_t& opens_left) {
  constexpr std::uint64_t kBestCompression = 1100;  // deflate's is 1032 to 1
  constexpr std::size_t kMostDepth = 8;
  const std::uint64_t count = count_of(what, set);
  const Handle creation(what, H5Dget_create_plist(set));
  if (H5Pget_layout(creation) != H5D_VIRTUAL) {
    std::uint64_t bytes = 0;
    if (__builtin_mul_overflow(count, H5Tget_size(Handle(what, H5Dget_type(set))), &bytes)) bytes = UINT64_MAX;
    const std::uint64_t found = std::min<std::uint64_t>(H5Dget_storage_size(set), File::open(file_of(set)).size());
    if (bytes > found * kBestCompression)
      refuse("{} has {} values, so expected {} bytes, found {}", what, count, bytes, found);
    return;
  }
  std::size_t sources = 0;
  if (H5Pget_virtual_count(creation, &sources) < 0) Failure().report(what);
  std::uint64_t covered = 0;
  for (std::size_t i = 0; i < sources; ++i) {
    if (depth == kMostDepth || opens_left-- == 0)
      refuse("{} is virtual, and has too many sources or a cycle of them; copy its values into a plain set", what);
    const hssize_t taken = H5Sget_select_npoints(Handle(what, H5Pget_virtual_vspace(creation, i)));
    if (taken < 0) refuse("{} is virtual and has no fixed size; copy its values into a plain set", what);
    Name file_name{};
    Name set_name{};
    H5Pget_virtual_filename(creation, i, file_name.data(), file_name.size() - 1);
    H5Pget_virtual_dsetname(creation, i, set_name.data(), set_name.size() - 1);
    const Path path = find_source(what, file_of(set), file_name.data());
    const std::string source_what = fmt::format("{}: the source set '{}'", path.string(), set_name.data());
    const Handle file = open_file(path);
    const Handle source(source_what, H5Dopen2(file, set_name.data(), H5P_DEFAULT));
    require_values(source_what, source, depth + 1, opens_left);
    covered += std::min<std::uint64_t>(taken, count_of(source_what, source));
  }
  if (covered < count) refuse("{} is virtual, and its sources have only {} of its {} values", what, covered, count);
}

}  // namespace

Failure::Failure() {
  const H5E_walk2_t take_innermost = [](unsigned number, const H5E_error2_t* error, void* text) -> herr_t {
    if (number == 0 && error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, take_innermost, &cause);
}

bool Failure::is_too_new() const {
  return cause.find("version") != std::string::npos && cause.find("bad ") != std::string::npos;
}

void Failure::report(const std::string& what) const {
  const auto mentions = [&](std::string_view words) { return cause.find(words) != std::string::npos; };
  if (is_too_new()) {
    std::array<unsigned, 3> version{};
    H5get_libversion(version.data(), &version[1], &version[2]);
    refuse(
        "{} was written by a newer HDF5 than this host's {}.{}.{}, unless it is damaged ({}); put a newer libhdf5 in "
        "LD_LIBRARY_PATH, or write the file again with h5py's libver='earliest'",
        what, version[0], version[1], version[2], cause);
  }
  if (mentions("unable to lock")) refuse("{} is locked ({}); close it in the program that writes it", what, cause);
  if (mentions("unable to open") || mentions("can't open file"))
    refuse("{} links to a file that is missing ({})", what, cause);
  if (mentions("doesn't exist")) refuse("{} is missing ({})", what, cause);
  refuse("{} is damaged or truncated, or is not HDF5 ({})", what, cause);
}

Handle open_file(const Path& path) {
  Blob::map(path);  // names the cause where the path itself is at fault
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  // The macro H5F_ACC_RDONLY would abort on any library but the very release whose header this is.
  constexpr unsigned kReadOnly = 0;
  return {path, H5Fopen(path.c_str(), kReadOnly, H5P_DEFAULT)};
}

Path file_of(hid_t set) {
  Name name{};
  H5Fget_name(set, name.data(), name.size());
  return name.data();
}

void require_values(const std::string& what, hid_t set) {
  std::size_t opens_left = 1 << 16;
  require_values(what, set, 0, opens_left);
}

}  // namespace tiervec::hdf5
#endif
