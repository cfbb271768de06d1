// Damage on a tier, repair, and copies of a live index.

#include <fcntl.h>
#include <gmock/gmock.h>

#include <array>
#include <chrono>
#include <future>
#include <span>
#include <string>
#include <vector>

#include "storage/manifest.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

using test::ids_from;
using test::message_of;
using testing::HasSubstr;

class Backup : public test::UpdateFixture {
 protected:
  /// Flips a bit of every stored copy of a vector.
  void damage(VectorId id) {
    std::size_t copies = 0;
    const Manifest manifest = read_manifest(directory());
    for (const SectionEntry& section : manifest.segments[0].sections) {
      if (section.home != Home::kTier) continue;
      const File file(directory() / section.file, O_RDWR);
      std::string bytes(file.size(), '\0');
      file.read_at(0, std::as_writable_bytes(std::span(bytes)));
      const std::string_view vector(reinterpret_cast<const char*>(model_.at(id).data()), kDimension * sizeof(float));
      for (std::size_t at = bytes.find(vector); at != std::string::npos; at = bytes.find(vector, at + 1), ++copies) {
        file.write_at(at, bytes_of(std::array{static_cast<char>(bytes[at] ^ 1)}));
      }
    }
    ASSERT_GT(copies, 0U);
  }
};

INSTANTIATE_TEST_SUITE_P(Designs, Backup, testing::Values("dgai", "starling", "second-tier-graph", "spann", "coded"),
                         test::name_of_design);

TEST_P(Backup, AFlippedBitFailsTheQueriesThatReadItAndRepairSavesTheRest) {
  start_with(600);
  {
    Index index = open("ssd");
    insert(index, ids_from(595, 10), std::vector<std::string>(10, "new"));
    remove(index, {3});
  }
  damage(77);
  const VectorView query = view_of(model_.at(77), kDimension);
  EXPECT_THAT(message_of<SearchError>([&] { open("ssd").search(query); }), HasSubstr("tiervec repair"));
  EXPECT_THAT(message_of<Error>([&] { open("dram"); }), HasSubstr("checksum"));
  EXPECT_THAT(message_of<Error>([&] { snapshot(directory(), scratch_ / "copy"); }), HasSubstr("checksum"));
  EXPECT_EQ(open("ssd", {{"verify", "never"}}).search(query).ids[0], 77);

  const std::vector<VectorId> lost = repair(directory(), scratch_ / "saved", {.threads = 1});
  EXPECT_THAT(lost, testing::Contains(77));
  EXPECT_LT(lost.size(), 130U);
  for (const VectorId id : lost) EXPECT_EQ(model_.erase(id), 1U);
  const Index saved(scratch_ / "saved");
  EXPECT_TRUE(holds(saved, model_));
  EXPECT_THAT(saved.search(view_of(model_.at(600), kDimension), {.filter = "new"}).ids,
              testing::UnorderedElementsAreArray(ids_from(595, 10)));
  EXPECT_THAT(message_of([&] { repair(directory(), directory()); }), HasSubstr("another directory"));
}

TEST_P(Backup, RepairKeepsTheCommitsBeforeDamageInTheLog) {
  start_with(300);
  const Path log = directory() / read_manifest(directory()).log;
  Index index = open();
  insert(index, {300});
  const test::Model first = model_;
  const std::uint64_t bytes = std::filesystem::file_size(log);
  insert(index, {301});
  File(log, O_RDWR).write_at(bytes + 30, bytes_of(std::string_view("damage")));
  repair(directory(), scratch_ / "saved", {.threads = 1});
  EXPECT_TRUE(holds(Index(scratch_ / "saved"), first));
}

TEST_P(Backup, CopiesBesideAWriterHoldAPrefixOfItsCommits) {
  constexpr std::size_t kBatch = 10;
  start_with(300);
  Index index = open("ssd", {{"delta_bytes", "10K"}, {"merge_after", "120"}, {"checkpoint_bytes", "20000"}});
  auto writing = std::async(std::launch::async, [&] {
    for (VectorId first = 300; first < 600; first += kBatch) insert(index, ids_from(first, kBatch));
    index.wait_for_merges();
  });
  std::vector<Path> copies;
  do {
    const Path& copy = copies.emplace_back(scratch_ / std::to_string(copies.size()));
    copies.size() % 2 == 1 ? snapshot(directory(), copy) : relayout(directory(), copy, {.threads = 1});
  } while (copies.size() < 8 && writing.wait_for(std::chrono::milliseconds(10)) == std::future_status::timeout);
  writing.get();
  for (const Path& copy : copies) {
    check(copy);
    const auto count = static_cast<VectorId>(info(copy).count);
    EXPECT_EQ(count % kBatch, 0U);
    EXPECT_TRUE(holds(Index(copy), {model_.begin(), model_.lower_bound(count)}));
  }
}

}  // namespace
}  // namespace tiervec
