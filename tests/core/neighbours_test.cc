#include "core/io/neighbours.h"

#include <sys/resource.h>

#include <csignal>

#include "core/eval/recall.h"
#include "core/io/text/text.h"
#include "tests/core/content.h"

namespace tiervec::test {
namespace {

using testing::HasSubstr;

const Neighbours kNearest = {{0, 2, 4}, {7, 3, 5, kNoId}, {0.5, 1.5, 2, 9}};
const Neighbours kRanges = {{0, 2, 2, 3}, {7, 3, 5}, {0.5, 1.5, 2}, true};
const std::string kNearestBin = i32({2, 2, 7, 3, 5, -1}) + f32({0.5, 1.5, 2, 9});
const std::string kRangesBin = i32({3, 3, 2, 0, 1, 7, 3, 5}) + f32({0.5, 1.5, 2});

class TruthFile : public FileTest {
 protected:
  Neighbours read(std::string_view name, std::string_view content, bool is_range = false) const {
    return read_truth(scratch_.write(name, content), is_range);
  }

  std::string written(std::string_view name, const Neighbours& neighbours) const {
    write_neighbours(scratch_ / name, neighbours);
    const File file = File::open(scratch_ / name);
    std::string content(file.size(), 0);
    file.read_at(0, std::as_writable_bytes(std::span(content)));
    return content;
  }

  std::ptrdiff_t files() const { return std::distance(std::filesystem::directory_iterator(scratch_.path()), {}); }
};

TEST_F(TruthFile, BinFilesHaveTheBytesOfTheFormat) {
  EXPECT_EQ(written("a.bin", kNearest), kNearestBin);
  EXPECT_EQ(written("A.BIN", kRanges), kRangesBin);
  EXPECT_EQ(read("any-name", kNearestBin), kNearest);
  EXPECT_EQ(read("a.bin", kRangesBin, true), kRanges);
}

TEST_F(TruthFile, DistancesMayBeAbsent) {
  const Neighbours bare = {kNearest.starts, kNearest.ids};
  EXPECT_EQ(read("a.ibin", i32({2, 2, 7, 3, 5, -1})), bare);
  EXPECT_EQ(read("a.ivecs", i32({2, 7, 3, 2, 5, -1})), bare);
  EXPECT_EQ(read("a.npy", npy("<i8", "(2, 2)") + raw(bare.ids)), bare);
}

TEST_F(TruthFile, NpzKeepsWideIdsAndRanges) {
  Neighbours wide = kNearest;
  wide.ids[0] = INT64_MAX;
  for (const Neighbours& neighbours : {wide, kRanges, Neighbours{{0, 0}, {}, {}, true}}) {
    EXPECT_EQ(read("b.npz", written("a.npz", neighbours), neighbours.is_range), neighbours);
  }
}

TEST_F(TruthFile, ADamagedNpzIsNeverMisread) {
  const std::string whole = written("a.npz", kNearest);
  for (std::size_t size = 0; size < whole.find("PK\1\2"); ++size) {
    EXPECT_THAT(message_of([&] { read("b.npz", whole.substr(0, size)); }), HasSubstr("b.npz")) << size;
  }
  std::string flipped = whole;
  flipped[whole.find(raw(kNearest.ids))] ^= 1;
  EXPECT_THAT(message_of([&] { read("b.npz", flipped); }), HasSubstr("checksum of ids.npy"));
}

TEST_F(TruthFile, CsvHasOneLineForEachPlace) {
  EXPECT_EQ(written("a.csv", kNearest), "query,rank,id,distance\n0,1,7,0.5\n0,2,3,1.5\n1,1,5,2\n1,2,-1,\n");
}

TEST_F(TruthFile, TheWrongSizeOrKindIsRefused) {
  const auto refusal_of = [&](std::string_view name, const std::string& content, bool is_range) {
    return message_of([&] { read(name, content, is_range); });
  };
  EXPECT_THAT(refusal_of("a.bin", kNearestBin.substr(0, 36), false), HasSubstr("or 40 with distances, found 36"));
  EXPECT_THAT(refusal_of("a.bin", kRangesBin.substr(0, 40), true), HasSubstr("expected 44 bytes, found 40"));
  EXPECT_THAT(refusal_of("a.bin", u32({~0U, 0}), false), HasSubstr("not a truth file"));
  EXPECT_THAT(refusal_of("a.bin", u32({~0U, ~0U}), false), HasSubstr("found 8"));
  EXPECT_THAT(refusal_of("a.bin", i32({2, 1, 2, -1, 7, 0}), true), HasSubstr("do not add up"));
  EXPECT_THAT(refusal_of("a.bin", kNearestBin, true), HasSubstr("truth of a k-nearest search"));
  EXPECT_THAT(refusal_of("a.bin", i32({1, 1, 1, 7, 0}), false), HasSubstr("truth of a range search"));
  EXPECT_THAT(refusal_of("a.npy", npy("<f4", "(1, 1)") + f32({1}), false), HasSubstr("integer ids"));
  EXPECT_THAT(refusal_of("a.fbin", u32({1, 1}) + f32({1}), false), HasSubstr("holds vectors"));
}

TEST_F(TruthFile, AFailedWriteLeavesTheOldFileAndNothingElse) {
  const Path path = scratch_.write("a.bin", std::string("old"));
  EXPECT_THAT(message_of([&] { write_neighbours(path, {{0, 1}, {1LL << 31}, {0}}); }), HasSubstr(".npz"));

  rlimit before{};
  ::getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small = {16, before.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  ::setrlimit(RLIMIT_FSIZE, &small);
  const std::string message = message_of<Error>([&] { write_neighbours(path, kNearest); });
  ::setrlimit(RLIMIT_FSIZE, &before);
  std::signal(SIGXFSZ, handler);

  EXPECT_THAT(message, HasSubstr("cannot write"));
  EXPECT_EQ(read_text(path, 100), "old");
  EXPECT_EQ(files(), 1);
}

TEST_F(TruthFile, ABadOutputNameIsRefusedBeforeTheWork) {
  check_output_name(scratch_ / "a.npz");
  EXPECT_EQ(files(), 0);
  std::filesystem::create_directory(scratch_ / "folder.bin");
  EXPECT_THAT(message_of([&] { check_output_name(scratch_ / "a.npy"); }), HasSubstr("did you mean '.npz'"));
  EXPECT_THAT(message_of([&] { check_output_name(scratch_ / "absent/a.bin"); }), HasSubstr("No such file"));
  EXPECT_THAT(message_of([&] { check_output_name(scratch_ / "folder.bin"); }), HasSubstr("not a regular file"));
}

Neighbours one_row(std::vector<VectorId> ids, std::vector<float> distances = {}) {
  const std::size_t places = ids.size();
  return {{0, places}, std::move(ids), std::move(distances)};
}

TEST(Recall, CountsTiesWithTheKthButNoIdTwice) {
  const Neighbours truth = one_row({1, 2, 3, 4}, {1, 5, 5, 6});
  EXPECT_EQ(recall(one_row({3, 1}), truth, 2), 1);
  EXPECT_EQ(recall(one_row({1, 4, 2}), truth, 2), 0.5);
  EXPECT_EQ(recall(one_row({1, 1}), truth, 2), 0.5);
  EXPECT_EQ(recall(one_row({3, 1}), one_row(truth.ids), 2), 0.5);
  EXPECT_EQ(recall(one_row({2}), one_row({1, 2}, {1e-9, 2e-9}), 1), 0);
}

TEST(Recall, ATieMayRunPastTheEndOfTheTruth) {
  EXPECT_EQ(recall(one_row({8, 9}, {0, 1}), one_row({1, 2, 3}, {0, 0, 0}), 2), 0.5);
  EXPECT_EQ(recall(one_row({8, 9}, {0, 1}), one_row({1, 2, 3}, {0, 0, 1}), 2), 0);
}

TEST(Recall, IsOfTheVectorsThatExist) {
  EXPECT_EQ(recall(one_row({2, 1, kNoId}), one_row({1, 2, kNoId}), 3), 1);
  EXPECT_EQ(recall(one_row({2, kNoId, kNoId}), one_row({1, 2}), 3), 0.5);
  EXPECT_EQ(recall(one_row({kNoId}), one_row({kNoId}), 1), 1);
}

TEST(Recall, TruthForOtherQueriesOrASmallerKIsRefused) {
  EXPECT_THAT(message_of([] { recall(one_row({1}), kNearest, 1); }), HasSubstr("expected 1 rows, found 2"));
  EXPECT_THAT(message_of([] { recall(one_row({1, 2, 3}), one_row({1, 2}), 3); }), HasSubstr("expected 3 for each"));
}

TEST(Recall, AveragePrecisionWeighsQueriesAlikeAndSkipsThoseWithNoResult) {
  EXPECT_EQ(average_precision({{0, 1, 2, 3}, {3, 8, 5}, {}, true}, kRanges), 0.75);
}

}  // namespace
}  // namespace tiervec::test
