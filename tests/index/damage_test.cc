// Files on a tier that are cut short or missing, and a stripe's copies that are damaged or stale.

#include <fcntl.h>
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <fstream>

#include "storage/manifest.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

std::string text_of_file(const Path& path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

class CutShort : public test::UpdateFixture {
 protected:
  /// Cuts the file that holds a shard's vectors to a share of its size, or removes it, and repairs the index.
  void expect_repair(std::size_t shard, std::optional<double> share) {
    start_with(1200, {{"shards", "2"}});
    {
      Index index = open("ssd");
      insert(index, test::ids_from(1200, 10));
    }
    const std::vector<SectionEntry> sections = read_manifest(directory()).segments[shard].sections;
    auto section = std::ranges::find(sections, "vectors", &SectionEntry::name);
    if (section == sections.end()) section = std::ranges::find(sections, "graph", &SectionEntry::name);
    const Path file = directory() / section->file;
    const std::string whole = text_of_file(file);
    const auto kept = static_cast<std::size_t>(share.value_or(0) * static_cast<double>(section->bytes));
    std::filesystem::resize_file(file, kept);
    if (!share) std::filesystem::remove(file);
    EXPECT_THAT(test::message_of<Error>([&] { open("ssd"); }), testing::HasSubstr(section->file));

    // A vector may be lost only if it has a copy that reaches the page of the cut, or the unit before that.
    const std::vector<VectorId> lost = repair(directory(), scratch_ / "saved", {.threads = 1});
    EXPECT_FALSE(lost.empty());
    for (const VectorId id : lost) {
      const std::string_view vector(reinterpret_cast<const char*>(model_.at(id).data()), kDimension * sizeof(float));
      EXPECT_NE(whole.find(vector, kept - std::min(kept, kPageBytes + 512)), std::string::npos) << id;
      model_.erase(id);
    }
    EXPECT_TRUE(holds(Index(scratch_ / "saved"), model_));
  }
};

INSTANTIATE_TEST_SUITE_P(Designs, CutShort, testing::Values("dgai", "starling", "second-tier-graph", "spann", "coded"),
                         test::name_of_design);

TEST_P(CutShort, RepairSavesAllButTheMissingBlocks) { expect_repair(1, 0.7); }

TEST_P(CutShort, RepairSavesTheOtherShardAndTheLogOfAFileThatIsGone) { expect_repair(1, std::nullopt); }

TEST_P(CutShort, RepairCanDoWithoutTheFileThatReadersLock) {
  expect_repair(0, 0.7);
  std::filesystem::remove_all(directory());
  expect_repair(0, std::nullopt);
}

class StripeCopies : public test::IndexFixture {
 protected:
  StripeCopies() { build_at(directory(), 1); }

  static void build_at(const Path& path, std::uint64_t seed) {
    build(test::random_vectors(1500, 16, seed).view(), path, {{.options = {{"degree", "8"}}, .threads = 1}});
  }

  std::vector<Path> shares() const {
    std::vector<Path> found;
    for (const auto& file : std::filesystem::directory_iterator(disks_[1].path())) {
      if (file.path().extension() == ".stripe") found.push_back(file);
    }
    return found;
  }

  Results search_all(const std::string& on) const {
    return Index(directory(), {.on = on, .threads = 1}).search(query_.view(), {.k = 1500, .effort = 3000});
  }

  static void flip(const Path& path, std::uint64_t offset) {
    const char flipped = static_cast<char>(text_of_file(path).at(offset) ^ 1);
    File(path, O_WRONLY).write_at(offset, bytes_of(std::array{flipped}));
  }

  test::Vectors query_ = test::random_vectors(1, 16, 2);
  std::array<test::Scratch, 2> disks_;
  std::string stripe_ = fmt::format("ssd:{}+ssd:{}", disks_[0].path().string(), disks_[1].path().string());
};

TEST_F(StripeCopies, DamageIsNamedAndMendedAndTheQueryIsAnswered) {
  const Results sound = search_all(stripe_);
  const Path share = shares().at(0);
  const std::string before = text_of_file(share);
  flip(share, 9000);
  std::string notes;
  set_note_handler([&](std::string_view note) { notes += note; });
  EXPECT_NO_THROW(EXPECT_EQ(search_all(stripe_).distances, sound.distances));
  set_note_handler({});
  EXPECT_THAT(notes, testing::HasSubstr(share.string() + " was damaged"));
  EXPECT_TRUE(text_of_file(share) == before);
}

TEST_F(StripeCopies, TheIndexIsBlamedWhereItsOwnFileIsDamagedToo) {
  search_all(stripe_);
  const std::vector<SectionEntry> sections = read_manifest(directory()).segments[0].sections;
  const std::string file = std::ranges::find(sections, "graph", &SectionEntry::name)->file;
  flip(shares().at(0), 9000);
  flip(directory() / file, (64 << 10) + 9000);
  EXPECT_THAT(test::message_of<SearchError>([&] { search_all(stripe_); }), testing::HasSubstr(file));
}

TEST_F(StripeCopies, ThoseOfAnEarlierStateGoAndAnotherIndexsStay) {
  build_at(scratch_ / "other", 3);
  const Index other(scratch_ / "other", {.on = stripe_});
  const Path others = shares().at(0);
  for (const bool is_removed_first : {false, true}) {
    search_all(stripe_);
    std::vector<Path> stale = shares();
    std::erase(stale, others);
    const Path partial = disks_[1].write(stale.at(0).filename().string() + ".77.partial", "");
    // With the directory gone, a section has the name of the first one that was built.
    if (is_removed_first) std::filesystem::remove_all(directory());
    build_at(directory(), is_removed_first ? 4 : 5);
    search_all(stripe_);
    EXPECT_THAT(shares(), testing::UnorderedElementsAre(others, testing::Ne(stale[0])));
    EXPECT_FALSE(exists(partial));
  }
}

}  // namespace
}  // namespace tiervec
