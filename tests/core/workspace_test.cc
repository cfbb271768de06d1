#include "core/os/workspace.h"

#include <fmt/format.h>

#include <fstream>
#include <random>
#include <thread>

#include "core/math/sample.h"
#include "core/os/available_memory.h"
#include "tests/support/scratch.h"

namespace tiervec {
namespace {

using test::Scratch;

/// The resident bytes of the mapping that starts there, as the kernel counts them.
std::uint64_t resident_bytes(const void* start) {
  std::ifstream maps("/proc/self/smaps");
  std::string word;
  while (maps >> word && !word.starts_with(fmt::format("{:x}-", reinterpret_cast<std::uintptr_t>(start)))) {
  }
  while (maps >> word && word != "Rss:") {
  }
  std::uint64_t kibibytes = 0;
  EXPECT_TRUE(maps >> kibibytes);
  return kibibytes << 10;
}

TEST(Workspace, ATableLargerThanTheWindowKeepsItsValuesAndStaysWithinIt) {
  const Scratch scratch;
  const Workspace workspace(0, scratch.path(), scratch / "parts");
  constexpr std::size_t kStep = 509;
  const Table<std::uint64_t> table(12 << 20, workspace);
  for (std::size_t i = 0; i < table.size(); i += kStep) table[i] = i;
  ThreadPool(2).run("", 2, 1, [&](std::size_t seed, std::size_t /*end*/, std::size_t /*worker*/) {
    std::mt19937 random(seed);
    for (int i = 0; i < 1000; ++i) {
      const std::size_t at = random() % (table.size() / kStep) * kStep;
      ASSERT_EQ(table[at], at);
    }
  });
  EXPECT_LE(resident_bytes(table.all().data()), 2 * workspace.window_bytes());
  EXPECT_TRUE(std::filesystem::is_empty(scratch.path()));
}

TEST(Workspace, GivesUpItsWindowWhileTheWholeRoomIsTaken) {
  const Scratch scratch;
  const Workspace workspace(288 << 20, scratch.path(), scratch / "parts");
  const Table<std::byte> table(96 << 20, workspace);
  const auto resident_after_a_pass = [&] {
    for (std::size_t i = 0; i < table.size(); i += kPageBytes) table[i] = std::byte{1};
    return resident_bytes(table.all().data());
  };
  EXPECT_EQ(resident_after_a_pass(), table.size());
  {
    const Workspace::WholeRoom room(workspace);
    EXPECT_LE(resident_bytes(table.all().data()), PageWindow::kLeastBytes);
    EXPECT_LE(resident_after_a_pass(), PageWindow::kLeastBytes);
  }
  EXPECT_EQ(resident_after_a_pass(), table.size());
}

TEST(Workspace, LeavesThePagesOfAnotherThreadsBuildResident) {
  const Scratch scratch;
  const auto fill = [](const Table<std::byte>& table) {
    for (std::size_t i = 0; i < table.size(); i += kPageBytes) table[i] = std::byte{1};
  };
  const Workspace workspace(0, scratch.path(), scratch / "parts");
  const Table<std::byte> small(8 << 20, workspace);
  fill(small);
  std::thread([&] {
    const Workspace other(0, scratch.path(), scratch / "other");
    const Table<std::byte> large(6 * other.window_bytes(), other);
    fill(large);
    EXPECT_LE(resident_bytes(large.all().data()), 2 * other.window_bytes());
  }).join();
  // The other table may have shared a region of 2 MiB with it.
  EXPECT_GE(resident_bytes(small.all().data()), small.size() - (2 << 20));
}

TEST(Workspace, GathersRowsInTheOrderAskedOverSeveralSteps) {
  const Scratch scratch;
  const Workspace workspace(60, scratch.path(), scratch / "parts");
  const std::string letters = "aAbBcCdDeE";
  const Mapping rows = gather_rows({letters.data(), 5, 2, ElementType::kUint8},
                                   std::vector<std::uint32_t>{4, 0, 2, 2, 3, 1, 0}, workspace, ThreadPool());
  EXPECT_EQ(std::string(rows.as<char>().begin(), rows.as<char>().end()), "eEaAcCcCdDbBaA");
}

TEST(Workspace, RemembersByKeyAndMakesAgainWhatIsDamaged) {
  const Scratch scratch;
  const Workspace workspace(0, scratch.path(), scratch / "parts");
  std::uint32_t made = 0;
  const auto get = [&](std::uint64_t key) {
    return workspace.remember(key, [&] { return std::vector{++made, 7U}; })[0];
  };
  EXPECT_EQ(get(1), 1);
  EXPECT_EQ(get(2), 2);
  EXPECT_EQ(get(1), 1);
  for (const auto& entry : std::filesystem::directory_iterator(scratch / "parts"))
    std::filesystem::resize_file(entry, 12);
  EXPECT_EQ(get(1), 3);
}

class AvailableMemory : public testing::Test {
 protected:
  void write(const Path& name, std::string_view text) const {
    std::filesystem::create_directories(root_.path() / name.parent_path());
    root_.write(name.string(), text);
  }
  std::uint64_t found() const {
    write("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 8000 kB\n");
    return available_memory(root_.path());
  }
  Scratch root_;
};

TEST_F(AvailableMemory, WithNoLimitItIsWhatTheKernelSays) { EXPECT_EQ(found(), 8000 * 1024); }

TEST_F(AvailableMemory, ANodeHasWhatIsFreeOrInFilePagesAndNotItsTotal) {
  write("sys/devices/system/node/node2/meminfo",
        "Node 2 MemTotal: 9000 kB\nNode 2 MemFree: 100 kB\nNode 2 HugePages_Total: 0\nNode 2 Active(anon): 8000 kB\n"
        "Node 2 Active(file): 20 kB\nNode 2 Inactive(file): 3 kB\n");
  EXPECT_EQ(available_on_node(2, root_.path()), 123 * 1024);
  EXPECT_EQ(available_on_node(3, root_.path()), std::nullopt);
}

TEST_F(AvailableMemory, TheTightestGroupAboveTheProcessCountsAndFilePagesAreRoom) {
  write("proc/self/cgroup", "0::/job/step\n");
  write("sys/fs/cgroup/job/step/memory.max", "max\n");
  write("sys/fs/cgroup/job/memory.max", "5000\n");
  write("sys/fs/cgroup/job/memory.current", "3000\n");
  write("sys/fs/cgroup/job/memory.stat", "anon 2000\nactive_file 400\ninactive_file 600\n");
  EXPECT_EQ(found(), 3000);
}

TEST_F(AvailableMemory, TheFirstVersionOfGroupsCountsToo) {
  write("proc/self/cgroup", "5:cpu:/other\n4:memory:/job\n");
  write("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "5000\n");
  write("sys/fs/cgroup/memory/job/memory.usage_in_bytes", "1000\n");
  EXPECT_EQ(found(), 4000);
}

}  // namespace
}  // namespace tiervec
