#include <fcntl.h>
#include <sys/stat.h>
#include <zlib.h>

#include <cmath>
#include <map>

#include "tests/core/content.h"

namespace tiervec::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using DataFile = FileTest;

const Rows kRows = {{1, 2, 3}, {4, 5, 6}};
const std::string kOneByteEach = "\1\2\3\4\5\6";
const std::string kFloats = f32({1, 2, 3, 4, 5, 6});

std::string big_endian(std::initializer_list<std::uint32_t> words) {
  std::string bytes;
  for (const std::uint32_t word : words) bytes += u32({__builtin_bswap32(word)});
  return bytes;
}

std::string gzipped(std::string plain) {
  std::string packed(plain.size() + 100, 0);
  z_stream stream{.next_in = reinterpret_cast<Bytef*>(plain.data()),
                  .avail_in = static_cast<uInt>(plain.size()),
                  .next_out = reinterpret_cast<Bytef*>(packed.data()),
                  .avail_out = static_cast<uInt>(packed.size())};
  deflateInit2(&stream, 6, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  deflate(&stream, Z_FINISH);
  deflateEnd(&stream);
  return packed.substr(0, stream.total_out);
}

/// kRows in every format, by file name.
std::map<std::string, std::string> samples() {
  const std::string idx = big_endian({0x0803, 2, 1, 3}) + kOneByteEach;
  return {
      {"a.fbin", u32({2, 3}) + kFloats},
      {"CAPITALS.FBIN", u32({2, 3}) + kFloats},
      {"a.bin", u32({2, 3}) + kFloats},
      {"a.u8bin", u32({2, 3}) + kOneByteEach},
      {"a.i8bin", u32({2, 3}) + kOneByteEach},
      {"a.ibin", u32({2, 3, 1, 2, 3, 4, 5, 6})},
      {"a.f16bin", u32({2, 3}) + raw<std::uint16_t>({0x3C00, 0x4000, 0x4200, 0x4400, 0x4500, 0x4600})},
      {"a.bf16bin", u32({2, 3}) + raw<std::uint16_t>({0x3F80, 0x4000, 0x4040, 0x4080, 0x40A0, 0x40C0})},
      {"a.fvecs", u32({3}) + f32({1, 2, 3}) + u32({3}) + f32({4, 5, 6})},
      {"a.bvecs", u32({3}) + "\1\2\3" + u32({3}) + "\4\5\6"},
      {"a.ivecs", u32({3, 1, 2, 3, 3, 4, 5, 6})},
      {"v1.npy", npy("<f4", "(2, 3)") + kFloats},
      {"v2.npy", npy("|u1", "(2L, 3L)", false, 2) + kOneByteEach},
      {"v3.npy", npy("<f8", "(2, 3)", false, 3) + raw<double>({1, 2, 3, 4, 5, 6})},
      {"fortran.npy", npy("<f4", "(2, 3)", true) + f32({1, 4, 2, 5, 3, 6})},
      {"both.npy", npy(">i4", "(2, 3)", true) + big_endian({1, 4, 2, 5, 3, 6})},
      {"npy-without-extension", npy("<f4", "(2, 3)") + kFloats},
      {"images-idx3-ubyte", idx},
      {"images.idx3-ubyte", idx},
      {"images-idx3-ubyte.gz", gzipped(idx)},
      {"int.idx", big_endian({0x0C02, 2, 3, 1, 2, 3, 4, 5, 6})},
  };
}

TEST_F(DataFile, EveryFormatGivesTheSameRows) {
  for (const auto& [name, content] : samples()) EXPECT_EQ(rows_of(open(name, content)), kRows) << name;
}

TEST_F(DataFile, EveryTruncationAndAnyExtraByteIsRefused) {
  for (const auto& [name, content] : samples()) {
    for (std::size_t size = 0; size < content.size(); ++size) {
      if (name.ends_with("vecs") && size == content.size() / 2) continue;  // a whole file of one row
      EXPECT_THAT(refusal(name, content.substr(0, size)), HasSubstr(name)) << size;
    }
    EXPECT_THAT(refusal(name, content + "x"), HasSubstr(name));
  }
}

TEST_F(DataFile, AnyDamagedByteIsRefusedOrLeavesRowsThatCanBeRead) {
  for (const auto& [name, content] : samples()) {
    for (std::size_t place = 0; place < content.size(); ++place) {
      std::string damaged = content;
      damaged[place] = static_cast<char>(~damaged[place]);
      try {
        EXPECT_EQ(rows_of(open(name, damaged)).size(), 2U) << name << place;
      } catch (const InputError& error) {
        EXPECT_THAT(error.what(), HasSubstr(name));
      }
    }
  }
}

TEST_F(DataFile, ElementTypesAreKeptAndOthersBecomeFloats) {
  EXPECT_EQ(rows_of(open("a.i8bin", u32({1, 1}) + "\xFF")), Rows{{-1}});
  EXPECT_EQ(open("a.bvecs", u32({1}) + "\xFF").view().type, ElementType::kUint8);
  EXPECT_EQ(rows_of(open("a.npy", npy("<i2", "(2,)") + raw<std::int16_t>({-300, 7}))), (Rows{{-300, 7}}));
  testing::internal::CaptureStderr();
  EXPECT_EQ(rows_of(open("b.npy", npy("<f8", "(1, 1)") + raw<double>({0.1}))), Rows{{0.1F}});
  EXPECT_THAT(testing::internal::GetCapturedStderr(), HasSubstr("float64 is converted to float32"));
}

TEST_F(DataFile, APlainBinNeedsATypeUnlessItsSizeLeavesOneChoice) {
  EXPECT_THAT(refusal("a.bin", u32({2, 3}) + kOneByteEach), HasSubstr("--type uint8 or --type int8"));
  EXPECT_THAT(refusal("a.bin", u32({1, 3}) + kOneByteEach), HasSubstr("--type float16 or --type bfloat16"));
  EXPECT_EQ(rows_of(open("a.bin", u32({2, 3}) + kOneByteEach, ElementType::kInt8)), kRows);
}

TEST_F(DataFile, ATypeConvertsTheBaseOnlyWhereItHoldsTheValues) {
  const VectorFile narrow = open("a.fbin", u32({2, 3}) + kFloats, ElementType::kUint8);
  EXPECT_EQ(narrow.view().type, ElementType::kUint8);
  EXPECT_EQ(rows_of(narrow), kRows);
  const std::string content = u32({2, 1}) + f32({1, 1e6});
  EXPECT_THAT(refusal("b.fbin", content, ElementType::kUint8), HasSubstr("row 1: uint8 cannot hold"));
  EXPECT_THAT(refusal("b.fbin", content, ElementType::kFloat16), HasSubstr("row 1: float16 cannot hold"));
  EXPECT_THAT(refusal("c.fbin", u32({1, 1}) + f32({NAN}), ElementType::kInt8), HasSubstr("row 0"));
  EXPECT_THAT(refusal("c.fbin", u32({1, 1}) + f32({INFINITY}), ElementType::kFloat16), HasSubstr("row 0"));
  EXPECT_EQ(rows_of(VectorFile::open(scratch_ / "b.fbin", Role::kQueries, ElementType::kUint8)), (Rows{{1}, {1e6}}));
}

TEST_F(DataFile, AHeaderLargerThanTheFileIsRefusedWithBothSizes) {
  EXPECT_THAT(refusal("a.fbin", u32({1'000'000'000, 128})), HasSubstr("expected 512000000008 bytes, found 8"));
  EXPECT_THAT(refusal("a.fbin", u32({1U << 31, 1U << 31})), HasSubstr("expected over 2^64 bytes, found 8"));
  EXPECT_THAT(refusal("a.fvecs", u32({1U << 30, 0})), HasSubstr("expected 4294967300 bytes, found 8"));
  EXPECT_THAT(refusal("a.npy", npy(">f8", "(4611686018427387904, 4)", true)), HasSubstr("over 2^64"));
  EXPECT_THAT(refusal("a.gz", gzipped(big_endian({0x0802, 4'000'000'000, 1000}))),
              HasSubstr("expected 4000000000012 bytes, found 12"));
}

TEST_F(DataFile, ShapesThatAreNotVectorsAreRefused) {
  EXPECT_THAT(refusal("a.ivecs", u32({2, 7, 7, 1, 7, 7})), HasSubstr("row 1 has dimension 1, and row 0 has 2"));
  EXPECT_THAT(refusal("a.fbin", u32({5, 0})), HasSubstr("dimension 0"));
  EXPECT_THAT(refusal("a.fbin", u32({0, 65'537})), HasSubstr("from 1 to 65536"));
  EXPECT_THAT(refusal("a.npy", npy("<f8", "(0, 1000000000000)")), HasSubstr("from 1 to 65536"));
  EXPECT_THAT(refusal("a.npy", npy("<f4", "(1, 2, 3)") + kFloats), HasSubstr("3 axes"));
  EXPECT_THAT(refusal("a.npy", npy("|O", "(2, 3)")), HasSubstr("not plain numbers"));
  EXPECT_THAT(refusal("labels-idx1-ubyte", big_endian({0x0801, 6}) + kOneByteEach), HasSubstr("classes"));
  EXPECT_EQ(open("none.fbin", u32({0, 3})).view().count, 0U);
}

TEST_F(DataFile, AWrongPathIsRefusedWithItsCause) {
  EXPECT_THAT(refusal("a.fvec", "x"), AllOf(HasSubstr("a.fvec"), HasSubstr("did you mean '.fvecs'")));
  const auto refusal_of = [](const Path& path) { return message_of([&] { VectorFile::open(path, Role::kBase); }); };
  EXPECT_THAT(refusal_of(scratch_ / "absent.fbin"), HasSubstr("No such file"));
  EXPECT_THAT(refusal_of(scratch_.path()), HasSubstr("directory"));
  ASSERT_EQ(::mkfifo((scratch_ / "pipe.fbin").c_str(), 0600), 0);
  EXPECT_THAT(refusal_of(scratch_ / "pipe.fbin"), HasSubstr("is a pipe"));
}

TEST_F(DataFile, FilesAbove4GiBAreMappedInPlace) {
  constexpr std::uint64_t kCount = 70'000;
  constexpr std::uint64_t kDimension = 65'536;
  for (const auto& [name, header] : {std::pair{"big.u8bin", u32({kCount, kDimension})},
                                     {"big.npy", npy("|u1", "(70000, 65536)")},
                                     {"big.idx", big_endian({0x0803, kCount, 256, 256})}}) {
    const File sparse(scratch_.write(name, header), O_RDWR);
    const std::uint64_t last = header.size() + kCount * kDimension - 1;
    sparse.resize(last + 1);
    const VectorFile file = VectorFile::open(sparse.path(), Role::kBase);
    sparse.write_at(last, bytes_of(std::string("\x2A")));  // a copy would not see this
    ASSERT_EQ(file.view().count, kCount);
    EXPECT_EQ(row_of(file.view(), kCount - 1)[kDimension - 1], std::byte{42}) << name;
  }
}

TEST_F(DataFile, FashionMnistOpensAsDebianShipsIt) {
  const Path path = "/usr/share/datasets/fashion-mnist/t10k-images-idx3-ubyte.gz";
  if (!std::filesystem::exists(path)) GTEST_SKIP() << "the package dataset-fashion-mnist is absent";
  const VectorFile file = VectorFile::open(path, Role::kQueries);
  EXPECT_EQ(file.view().count, 10'000U);
  EXPECT_EQ(file.view().dimension, 784U);
}

}  // namespace
}  // namespace tiervec::test
