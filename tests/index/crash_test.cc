// What an index holds after a power cut or a full disk, at every write and sync of a short workload.
#include <fcntl.h>
#include <sys/stat.h>

#include "core/base/error.h"
#include "storage/log.h"
#include "storage/manifest.h"
#include "tests/index/disk_hooks.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

namespace fs = std::filesystem;
using test::DiskHooks;
using testing::HasSubstr;

/// What a disk is sure to hold: each file as of its last sync, under the names as of the directory's last sync.
class DurableImage {
 public:
  explicit DurableImage(Path directory) : directory_(std::move(directory)), names_(list()) {
    for (const auto& [name, inode] : names_) synced_[inode] = read(inode);
  }

  void sync(int descriptor) {
    const std::map<Path, ino_t> names = list();
    struct stat status {};
    ::fstat(descriptor, &status);
    if (S_ISDIR(status.st_mode)) names_ = names;
    if (files_.contains(status.st_ino)) synced_[status.st_ino] = read(status.st_ino);
  }

  /// Writes one state that a power cut could leave. Each name and each sector that is not synced has the chance
  /// `luck` of having reached the disk, whatever the order of the writes; the others are dropped.
  void cut(const Path& into, double luck, std::mt19937& random) {
    constexpr std::size_t kSector = 512;
    std::bernoulli_distribution arrives(luck);
    const std::map<Path, ino_t> latest = list();
    std::map<Path, ino_t> names = names_;
    std::erase_if(names, [&](const auto& entry) { return !latest.contains(entry.first) && arrives(random); });
    for (const auto& [name, inode] : latest) {
      if (arrives(random)) names[name] = inode;
    }
    fs::remove_all(into);
    fs::create_directory(into);
    for (const auto& [name, inode] : names) {
      const std::vector<std::byte> written = read(inode);
      std::vector<std::byte> content = synced_[inode];
      if (random() % 2 == 0 || luck == 1) content.resize(written.size());
      for (std::size_t at = 0; at < std::min(content.size(), written.size()); at += kSector) {
        if (arrives(random))
          std::memcpy(&content[at], &written[at], std::min(kSector, std::min(content.size(), written.size()) - at));
      }
      File::create(into / name).write_at(0, content);
    }
  }

 private:
  /// Files stay open, so that they can be read once they are unlinked and their inodes are not used again.
  std::map<Path, ino_t> list() {
    std::map<Path, ino_t> names;
    for (const fs::directory_entry& entry : fs::directory_iterator(directory_)) {
      struct stat status {};
      ::stat(entry.path().c_str(), &status);
      if (!S_ISREG(status.st_mode)) continue;
      try {
        files_.try_emplace(status.st_ino, entry.path(), O_RDONLY);
        names[entry.path().filename()] = status.st_ino;
      } catch (const Error&) {
        continue;  // a merge has just removed it
      }
    }
    return names;
  }

  std::vector<std::byte> read(ino_t inode) const {
    std::vector<std::byte> content(files_.at(inode).size());
    files_.at(inode).read_at(0, content);
    return content;
  }

  Path directory_;
  std::map<ino_t, File> files_;
  std::map<Path, ino_t> names_;
  std::map<ino_t, std::vector<std::byte>> synced_;
};

class Crashes : public test::UpdateFixture {
 protected:
  Index open_for_updates() const {
    return open("ssd", {{"checkpoint_bytes", "9000"}, {"merge_after", "14"}, {"delta_bytes", "900"}});
  }

  /// It passes through commits, through checkpoints or runs and merges in the background, and through a compaction.
  /// Commits race those. One is a batch that both deletes and inserts.
  void run_workload(Index& index) {
    insert(index, {5, 300, 301, 302});
    remove(index, {7, 8, 300, 999});
    insert(index, {7, 9, 10, 11, 303});
    write_batch(index, {1, 2, 301}, {2, 12, 304});
    index.wait_for_merges();
    index.compact();
  }
};

INSTANTIATE_TEST_SUITE_P(Designs, Crashes, testing::Values("dgai", "second-tier-graph", "second-tier-cluster"),
                         test::name_of_design);

TEST_P(Crashes, APowerCutAtAnyWriteOrSyncLosesNothingAcknowledged) {
  start_with(300);
  Index index = open_for_updates();
  DurableImage disk(directory());
  std::mt19937 random(1);
  const Path image = scratch_ / "after";
  int cuts = 0;
  const DiskHooks hooks(directory(), [&](DiskHooks::Event event, int descriptor) {
    const std::scoped_lock lock(modelling_);
    for (const double luck : {0.0, 0.6, 1.0}) {
      SCOPED_TRACE(testing::Message() << "cut " << ++cuts);
      disk.cut(image, luck, random);
      EXPECT_NO_THROW({
        check(image);
        // Now and then the recovered writer merges, on a thread of its own.
        Index recovered(image, {.on = "dram", .threads = 1, .options = {{"merge_after", cuts % 50 == 0 ? "1" : "0"}}});
        test::Model found = holds(recovered, model_) ? model_ : attempted_;
        EXPECT_TRUE(holds(recovered, found));
        recovered.remove(std::vector<VectorId>{299});  // a writer can carry on from there
        recovered.wait_for_merges();
        found.erase(299);
        EXPECT_TRUE(holds(Index(image, {.on = "dram", .threads = 1}), found));
        check(image);
      });
    }
    if (event == DiskHooks::Event::kSync) disk.sync(descriptor);
    return 0;
  });
  run_workload(index);
  EXPECT_GT(cuts, 100);
}

TEST_P(Crashes, AFullDiskFailsTheUpdateAndLeavesTheIndexUsable) {
  int failures = 0;
  for (int room = 0;; room += 1 + room / 4) {
    start_with(300);
    Index index = open_for_updates();
    try {
      const DiskHooks hooks(directory(),
                            [left = room](DiskHooks::Event, int) mutable { return left-- > 0 ? 0 : ENOSPC; });
      run_workload(index);
      break;
    } catch (const Error& error) {
      EXPECT_THAT(error.what(), HasSubstr("No space left"));
      ++failures;
    }
    SCOPED_TRACE(room);
    EXPECT_TRUE(holds(index, model_));
    EXPECT_TRUE(holds(open(), model_));
    insert(index, {400});
    EXPECT_TRUE(holds(open(), model_));
    check(directory());
  }
  EXPECT_GT(failures, 8);
}

TEST_P(Crashes, DamageInsideTheLogIsReportedAndNeverSkipped) {
  start_with(300);
  {
    Index index = open();
    insert(index, {300});
    insert(index, {301});
  }
  const Path log = directory() / read_manifest(directory()).log;
  File(log, O_RDWR).write_at(30, bytes_of(std::string_view("damage")));
  EXPECT_THAT(test::message_of<Error>([&] { check(directory()); }), HasSubstr("damaged at byte 0"));
  fs::remove(log);
  EXPECT_THAT(test::message_of<Error>([&] { open(); }), HasSubstr("is missing"));
}

TEST_P(Crashes, LosingTheEndOfTheLogIsAnErrorOnceItWasAcknowledged) {
  start_with(300);
  test::Model first;
  std::uint64_t first_bytes = 0;
  const Path log = directory() / read_manifest(directory()).log;
  {
    Index index = open();
    insert(index, {300});
    first = model_;
    first_bytes = fs::file_size(log);
    remove(index, {5});
  }
  const std::string complaint = fmt::format("{} is damaged or cut at byte {},", log.string(), first_bytes);
  File(log, O_RDWR).write_at(first_bytes + 30, bytes_of(std::string_view("damage")));
  EXPECT_THAT(test::message_of<Error>([&] { check(directory()); }), HasSubstr(complaint));
  fs::resize_file(log, first_bytes);
  EXPECT_THAT(test::message_of<Error>([&] { open(); }), HasSubstr(complaint));
  fs::remove(watermark_of(log));
  EXPECT_TRUE(holds(open(), first));
}

}  // namespace
}  // namespace tiervec
