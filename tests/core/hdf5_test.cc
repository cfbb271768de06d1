#include "core/io/neighbours.h"
#include "tests/core/content.h"

#ifdef TIERVEC_HAVE_HDF5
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

}  // namespace
}  // namespace tiervec::test

#else

TEST(Hdf5, ABuildWithoutItNamesThePackage) {
  const auto open = [] { tiervec::VectorFile::open("set.hdf5", tiervec::Role::kBase); };
  EXPECT_THAT(tiervec::test::message_of(open), testing::HasSubstr("libhdf5-dev"));
}

#endif
