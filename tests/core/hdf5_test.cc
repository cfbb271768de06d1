#include "core/io/formats/matrix.h"
#include "core/io/neighbours.h"
#include "tests/core/content.h"

#ifdef TIERVEC_HAVE_HDF5
#include <fcntl.h>
#include <hdf5.h>

#include <array>

namespace tiervec::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class Hdf5 : public FileTest {
 protected:
  /// With no values, the set is declared but never written.
  void add_set(const char* name, hid_t type, std::array<hsize_t, 2> shape, const std::vector<double>& values,
               bool compressed = false) const {
    const hid_t space = H5Screate_simple(2, shape.data(), nullptr);
    const hid_t options = H5Pcreate(H5P_DATASET_CREATE);
    if (compressed) {
      H5Pset_chunk(options, 2, std::array<hsize_t, 2>{1, 2}.data());
      H5Pset_deflate(options, 6);
    }
    const hid_t set = H5Dcreate2(file_, name, type, space, H5P_DEFAULT, options, H5P_DEFAULT);
    if (!values.empty()) H5Dwrite(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data());
    for (const hid_t id : {set, options, space}) H5Idec_ref(id);
  }

  void close_with_distance(const char* name, bool variable_length = true) const {
    const hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, variable_length ? H5T_VARIABLE : std::strlen(name));
    const hid_t space = H5Screate(H5S_SCALAR);
    const hid_t attribute = H5Acreate2(file_, "distance", type, space, H5P_DEFAULT, H5P_DEFAULT);
    H5Awrite(attribute, type, variable_length ? static_cast<const void*>(&name) : name);
    for (const hid_t id : {attribute, space, type, file_}) H5Idec_ref(id);
  }

  /// Of four rows of two values. Each source gives the next two rows.
  void add_virtual_set(const char* name, const std::vector<std::pair<const char*, const char*>>& sources) const {
    const std::array<hsize_t, 2> part = {2, 2};
    const hid_t space = H5Screate_simple(2, std::array<hsize_t, 2>{4, 2}.data(), nullptr);
    const hid_t source_space = H5Screate_simple(2, part.data(), nullptr);
    const hid_t options = H5Pcreate(H5P_DATASET_CREATE);
    for (std::array<hsize_t, 2> start{}; const auto& [file, set] : sources) {
      H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, part.data(), nullptr);
      H5Pset_virtual(options, space, file, set, source_space);
      start[0] += 2;
    }
    const hid_t set = H5Dcreate2(file_, name, H5T_IEEE_F32LE, space, H5P_DEFAULT, options, H5P_DEFAULT);
    for (const hid_t id : {set, options, source_space, space}) H5Idec_ref(id);
  }

  /// Closes the file under another name, and begins a new one.
  void set_aside_as(const char* name) {
    H5Idec_ref(file_);
    std::filesystem::rename(path_, scratch_ / name);
    file_ = H5Fcreate(path_.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
  }

  /// Changes one byte, at a distance from the only place that has `pattern`.
  void patch(Bytes pattern, std::ptrdiff_t distance, char value) const {
    const std::string content(Blob::map(path_).text());
    const std::string_view wanted(reinterpret_cast<const char*>(pattern.data()), pattern.size());
    ASSERT_NE(content.find(wanted), std::string::npos);
    ASSERT_EQ(content.find(wanted), content.rfind(wanted));
    File(path_, O_WRONLY).write_at(content.find(wanted) + distance, bytes_of(std::array{value}));
  }

  VectorFile open_set(const char* name) const { return VectorFile::open(path_, Role::kBase, {}, {.vector = name}); }
  std::string refusal_of(const char* name) const {
    return message_of([&] { open_set(name); });
  }

  std::string refusal_of(Role role) const {
    return message_of([&] { VectorFile::open(path_, role); });
  }

  Path path_ = scratch_ / "set.hdf5";
  hid_t file_ = H5Fcreate(path_.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
};

TEST_F(Hdf5, EachRoleHasItsSetAndEuclideanDistancesAreSquared) {
  add_set("train", H5T_IEEE_F32LE, {2, 2}, {1, 2, 3, 4});
  add_set("test", H5T_IEEE_F64BE, {1, 2}, {5, 6}, true);
  add_set("neighbors", H5T_STD_I64LE, {1, 2}, {1, 0});
  add_set("distances", H5T_IEEE_F64LE, {1, 2}, {3, 4});
  close_with_distance("euclidean");
  const VectorFile base = VectorFile::open(path_, Role::kBase);
  EXPECT_EQ(rows_of(base), (Rows{{1, 2}, {3, 4}}));
  EXPECT_EQ(base.metric(), Metric::kL2);
  EXPECT_EQ(rows_of(VectorFile::open(path_, Role::kQueries)), (Rows{{5, 6}}));
  EXPECT_EQ(read_truth(path_, false), (Neighbours{{0, 2}, {1, 0}, {9, 16}}));
}

TEST_F(Hdf5, AngularDistancesAreKept) {
  add_set("train", H5T_STD_U8LE, {1, 2}, {1, 2});
  add_set("neighbors", H5T_STD_I32LE, {1, 2}, {1, 0});
  add_set("distances", H5T_IEEE_F32LE, {1, 2}, {0.25, 0.5});
  close_with_distance("angular", false);
  EXPECT_EQ(VectorFile::open(path_, Role::kBase).metric(), Metric::kCosine);
  EXPECT_THAT(read_truth(path_, false).distances, ElementsAre(0.25, 0.5));
  EXPECT_THAT(refusal_of(Role::kQueries), HasSubstr("no set named 'test'"));
}

TEST_F(Hdf5, AnotherDistanceIsRefused) {
  add_set("train", H5T_STD_U8LE, {1, 2}, {1, 2});
  close_with_distance("jaccard");
  EXPECT_THAT(refusal_of(Role::kBase), HasSubstr("'jaccard'"));
}

TEST_F(Hdf5, AHugeSetWithNoDataAndATruncatedFileAreRefused) {
  add_set("train", H5T_IEEE_F32LE, {1'000'000'000, 1000}, {}, true);
  add_set("test", H5T_IEEE_F32LE, {1, 2}, {1, 2});
  close_with_distance("euclidean");
  EXPECT_THAT(refusal_of(Role::kBase), HasSubstr("expected 4000000000000 bytes, found 0"));
  std::filesystem::resize_file(path_, std::filesystem::file_size(path_) - 4);
  EXPECT_THAT(refusal_of(Role::kQueries), HasSubstr("truncated"));
}

TEST_F(Hdf5, AFloatIsKnownByItsFieldsAndNotByItsSize) {
  const auto add_floats = [&](const char* name, hid_t wide, std::size_t exponent_bits) {
    const hid_t type = H5Tcopy(wide);
    H5Tset_fields(type, 15, 15 - exponent_bits, exponent_bits, 0, 15 - exponent_bits);
    H5Tset_precision(type, 16);
    H5Tset_size(type, 2);
    H5Tset_ebias(type, (1 << (exponent_bits - 1)) - 1);
    add_set(name, type, {1, 2}, {1.5, -384});
    H5Idec_ref(type);
  };
  add_floats("half", H5T_IEEE_F32LE, 5);
  add_floats("brain", H5T_IEEE_F32LE, 8);
  add_floats("big-endian", H5T_IEEE_F32BE, 8);
  add_floats("other", H5T_IEEE_F32LE, 6);
  const hid_t twelve_bits = H5Tcopy(H5T_STD_I16LE);
  H5Tset_precision(twelve_bits, 12);
  add_set("narrow", twelve_bits, {1, 2}, {1, -1});
  H5Idec_ref(twelve_bits);
  close_with_distance("dot");
  for (const char* name : {"half", "brain", "big-endian"}) EXPECT_EQ(rows_of(open_set(name)), (Rows{{1.5, -384}}));
  EXPECT_EQ(open_set("brain").view().type, ElementType::kBfloat16);
  for (const char* name : {"other", "narrow"}) EXPECT_THAT(refusal_of(name), HasSubstr("write it as float32"));
}

TEST_F(Hdf5, AVirtualSetIsReadOnlyIfEveryValueHasASource) {
  add_set("part", H5T_IEEE_F64LE, {2, 2}, {1, 2, 3, 4}, true);
  set_aside_as("first.h5");
  add_set("own", H5T_IEEE_F32LE, {2, 2}, {5, 6, 7, 8});
  add_virtual_set("whole", {{"first.h5", "part"}, {".", "own"}});
  add_virtual_set("gap", {{"first.h5", "part"}});
  add_virtual_set("no-file", {{"first.h5", "part"}, {"gone.h5", "part"}});
  add_virtual_set("no-set", {{"first.h5", "part"}, {"first.h5", "absent"}});
  H5Lcreate_external("first.h5", "part", file_, "linked", H5P_DEFAULT, H5P_DEFAULT);
  H5Lcreate_external("gone.h5", "part", file_, "train", H5P_DEFAULT, H5P_DEFAULT);
  close_with_distance("dot");
  EXPECT_EQ(rows_of(open_set("whole")), (Rows{{1, 2}, {3, 4}, {5, 6}, {7, 8}}));
  EXPECT_EQ(rows_of(open_set("linked")), (Rows{{1, 2}, {3, 4}}));
  EXPECT_THAT(refusal_of("gap"), HasSubstr("only 4 of its 8 values"));
  EXPECT_THAT(refusal_of("no-file"), HasSubstr("gone.h5 is missing"));
  EXPECT_THAT(refusal_of("no-set"), HasSubstr("'absent' is missing"));
  EXPECT_THAT(refusal_of(Role::kBase), HasSubstr("links to a file that is missing"));
}

TEST_F(Hdf5, ASetInAFormatOfALaterLibraryIsNotCalledTruncated) {
  add_set("vectors", H5T_IEEE_F32LE, {1, 3}, {1, 2, 3});
  const hid_t set = H5Dopen2(file_, "vectors", H5P_DEFAULT);
  const std::array<std::uint64_t, 2> address_and_size = {H5Dget_offset(set), 12};
  H5Idec_ref(set);
  close_with_distance("dot");
  // A contiguous layout's message is its version, its class, and then these two.
  patch(bytes_of(address_and_size), -2, 99);
  EXPECT_THAT(refusal_of("vectors"), HasSubstr("written by a newer HDF5"));
  EXPECT_THAT(refusal_of(Role::kBase), HasSubstr("written by a newer HDF5"));
}

TEST_F(Hdf5, AFilterThatIsNotInstalledIsNamed) {
  add_set("train", H5T_IEEE_F32LE, {1, 2}, {1, 2}, true);
  close_with_distance("dot");
  // A filter's number comes eight bytes before its name. Those from 256 to 511 are kept for tests.
  patch(bytes_of(std::string_view("deflate")), -7, 1);
  EXPECT_THAT(refusal_of(Role::kBase), HasSubstr("needs the filter 'deflate' (number 257)"));
}

}  // namespace
}  // namespace tiervec::test

#else

TEST(Hdf5, ABuildWithoutItNamesThePackage) {
  const auto open = [] { tiervec::VectorFile::open("set.hdf5", tiervec::Role::kBase); };
  EXPECT_THAT(tiervec::test::message_of(open), testing::HasSubstr("libhdf5-dev"));
}

#endif
