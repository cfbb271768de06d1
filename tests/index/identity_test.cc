// What a handle does when another index, or another history of its own, takes its path.
#include <fstream>
#include <future>

#include "storage/manifest.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

namespace fs = std::filesystem;
using test::ids_from;
using testing::HasSubstr;

class Identity : public test::UpdateFixture {
 protected:
  void build_other(const Path& where, std::size_t dimension = kDimension) const {
    build(test::random_vectors(300, dimension, 77).view(), where, design());
  }

  static std::map<Path, std::string> files_in(const Path& folder) {
    std::map<Path, std::string> files;
    for (const fs::directory_entry& entry : fs::directory_iterator(folder))
      files[entry.path().filename()] = (std::ostringstream() << std::ifstream(entry.path()).rdbuf()).str();
    return files;
  }

  /// As cp does, it writes into the files that are there.
  void copy_over(const Path& backup, std::string_view extension) const {
    for (const fs::directory_entry& entry : fs::directory_iterator(backup)) {
      if (entry.path().extension() == extension)
        fs::copy_file(entry.path(), directory() / entry.path().filename(), fs::copy_options::overwrite_existing);
    }
  }
};

INSTANTIATE_TEST_SUITE_P(Designs, Identity, testing::Values("dgai", "second-tier-graph"), test::name_of_design);

TEST_P(Identity, UpdatesAndMergesKeepItAndRebuildsAndSnapshotsHaveAnother) {
  start_with(300);
  const std::string first = info(directory()).identity;
  {
    Index index = open();
    insert(index, {500});
    index.compact();
  }
  relayout(directory(), directory(), {.for_device = "dram"});
  EXPECT_EQ(info(directory()).identity, first);
  snapshot(directory(), scratch_ / "copy");
  start_with(300);
  EXPECT_EQ(std::set({first, info(directory()).identity, info(scratch_ / "copy").identity}).size(), 3U);
}

TEST_P(Identity, ASwapInTheMiddleOfAMergeLeavesBothIndexesAsTheyWere) {
  start_with(300);
  build_other(scratch_ / "next");
  const auto next = files_in(scratch_ / "next");
  {
    Index writer = open("ssd");
    insert(writer, ids_from(290, 20));
    std::once_flag once;
    const Progress swap = [&](std::string_view /*step*/, std::uint64_t /*done*/, std::uint64_t /*total*/) {
      std::call_once(once, [&] {
        fs::rename(directory(), scratch_ / "previous");
        fs::rename(scratch_ / "next", directory());
      });
    };
    EXPECT_THROW(writer.compact(swap), ReplacedError);
    EXPECT_THAT(test::message_of<ReplacedError>([&] { writer.refresh(); }), HasSubstr("moved or removed"));
    EXPECT_TRUE(holds(writer, model_));
  }
  EXPECT_EQ(files_in(directory()), next);
  EXPECT_TRUE(holds(Index(scratch_ / "previous"), model_));
}

TEST_P(Identity, ALiveServiceSwitchesToARebuiltIndexByASymbolicLink) {
  start_with(300);
  const Path live = scratch_ / "live";
  fs::create_directory_symlink(directory(), live);
  Index reader(live);
  Index idle(live);
  Index writer(live);
  insert(writer, {500});
  build_other(scratch_ / "next");
  fs::create_directory_symlink(scratch_ / "next", scratch_ / "link");
  fs::rename(scratch_ / "link", live);

  EXPECT_THROW(writer.remove(ids_from(0, 1)), ReplacedError);
  EXPECT_THROW(idle.remove(ids_from(0, 1)), ReplacedError);
  EXPECT_EQ(reader.info().identity, info(directory()).identity);
  EXPECT_TRUE(reader.refresh());
  EXPECT_EQ(reader.info().identity, info(scratch_ / "next").identity);
  EXPECT_FALSE(reader.contains(500));
  writer = Index(live);
  writer.remove(ids_from(0, 1));
  EXPECT_TRUE(reader.refresh());
  EXPECT_EQ(reader.count(), 299U);
  EXPECT_TRUE(holds(open(), model_));
}

TEST_P(Identity, TwoHistoriesThatEndInTheSameUpdateAreNotMixed) {
  start_with(300, {{"layout", "csr"}});
  fs::copy(directory(), scratch_ / "fork");
  for (const auto& [where, id] : {std::pair(directory(), 10), std::pair(scratch_ / "fork", 11)}) {
    Index index(where);
    index.remove(ids_from(id, 1));
    index.remove(ids_from(20, 1));
  }
  Index reader = open();
  Index writer = open();
  writer.remove(ids_from(999, 1));
  copy_over(scratch_ / "fork", ".log");
  EXPECT_THROW(writer.remove(ids_from(30, 1)), ReplacedError);
  EXPECT_THROW(writer.compact(), ReplacedError);
  EXPECT_TRUE(reader.refresh());
  EXPECT_TRUE(reader.contains(10) && !reader.contains(11) && reader.contains(30));
}

TEST_P(Identity, AnEarlierStateThatIsCopiedBackIsNotWrittenOrTidied) {
  start_with(300);
  const test::Model first = model_;
  fs::copy(directory(), scratch_ / "backup");
  {
    auto writer = std::make_unique<Index>(open());
    insert(*writer, {500});
    writer->compact();
    Index idle = open();
    for (const char* extension : {".section", ".log", ".json"}) copy_over(scratch_ / "backup", extension);
    EXPECT_THROW(writer->remove(ids_from(0, 1)), ReplacedError);
    writer.reset();
    EXPECT_THROW(idle.remove(ids_from(0, 1)), ReplacedError);
  }
  check(directory());
  EXPECT_TRUE(holds(open(), first));
}

TEST_P(Identity, AHardLinkedBackupDoesNotStopTheWriter) {
  start_with(300);
  Index writer = open();
  insert(writer, {500});
  fs::copy(directory(), scratch_ / "backup", fs::copy_options::create_hard_links | fs::copy_options::recursive);
  insert(writer, {501});
  EXPECT_TRUE(holds(open(), model_));
}

TEST_P(Identity, AReaderDoesNotMoveToVectorsOfAnotherKind) {
  start_with(300);
  Index reader = open();
  build_other(directory(), kDimension + 1);
  EXPECT_THAT(test::message_of<ReplacedError>([&] { reader.refresh(); }), HasSubstr("another dimension"));
  EXPECT_TRUE(holds(reader, model_));
}

TEST_P(Identity, ConcurrentBuildsThatMayNotReplaceMakeOneIndex) {
  const auto create = [&](std::size_t count) -> std::size_t {
    BuildOptions options = design();
    options.replace = false;
    while (true) {
      try {
        build(test::random_vectors(count, kDimension, 1).view(), directory(), options);
        return count;
      } catch (const ExistsError&) {
        return 0;
      } catch (const Error& error) {
        if (std::string_view(error.what()).find("being written") == std::string_view::npos) throw;
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
      }
    }
  };
  auto first = std::async(std::launch::async, create, 100);
  auto second = std::async(std::launch::async, create, 120);
  const std::size_t created = create(140) + first.get() + second.get();
  EXPECT_EQ(info(directory()).count, created);
}

TEST_P(Identity, WhatNfsLeavesOfRemovedFilesDoesNotStopABuild) {
  start_with(300);
  std::ofstream(directory() / ".nfs000000000001") << "still open on some host";
  start_with(100);
  EXPECT_TRUE(holds(open(), model_));
  EXPECT_TRUE(fs::exists(directory() / ".nfs000000000001"));
}

}  // namespace
}  // namespace tiervec
