// The devices on this host: their names, the SSD's fall-backs, NUMA placement and persistent memory.
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/io_uring.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>

#include "backends/devdax.h"
#include "backends/numa.h"
#include "backends/pmem.h"
#include "backends/ssd.h"
#include "tests/backends/confine.h"
#include "tests/backends/rig.h"

namespace tiervec::test {
namespace {

using testing::ExitedWithCode;
using testing::HasSubstr;

TEST(Registry, KnowsTheMediumWithoutOpening) {
  EXPECT_EQ(medium_of("dram"), Medium::kDram);
  for (const char* name : {"ssd", "emu:ssd"}) EXPECT_EQ(medium_of(name), Medium::kBlock);
  for (const char* name :
       {"emu:cxl", "emu:rdma", "numa:9", "dax:/dev/dax9.9", "pmem:absent", "rdma://[::1]:1", "fabric://a:1"}) {
    EXPECT_EQ(medium_of(name), Medium::kSecondTier) << name;
  }
}

TEST(Registry, RefusesAWrongNameWithTheNearest) {
  const auto refusal = [](const char* name) { return message_of([&] { medium_of(name); }); };
  EXPECT_THAT(refusal("sdd"), HasSubstr("did you mean 'ssd'"));
  EXPECT_THAT(refusal("emu-nvm"), HasSubstr("did you mean 'emu:nvm'"));
  EXPECT_THAT(refusal("emu:clx"), HasSubstr("did you mean 'cxl'"));
  EXPECT_THAT(refusal("pmem:"), HasSubstr("did you mean 'pmem:FILE'"));
  EXPECT_THAT(refusal("numa:-1"), HasSubstr("number of a node"));
  for (const char* name : {"rdma://host:65536", "rdma://host:", "fabric://[::1", "fabric://::1:5", "fabric://h:1/x"}) {
    EXPECT_THAT(refusal(name), HasSubstr("HOST:PORT")) << name;
  }
}

/// Reads through two queues in a confined child, whose notes must be one line that holds `words`.
template <typename Confine>
void expect_fall_back(Confine confine, const std::string& words) {
  const Sample sample;
  const auto child = [&] {
    confine();
    const auto device = open_device("ssd", sample.sections, {});
    ::_exit(count_bad_reads(*device, sample) + count_bad_reads(*device, sample) == 0 ? 0 : 1);
  };
  EXPECT_EXIT(child(), ExitedWithCode(0), "^[^\n]*" + words + "[^\n]*\n$");
}

/// The children inherit which notes were given already, so they need a host that has given none.
class SsdDeathTest : public testing::Test {
  void SetUp() override {
    const Scratch scratch;
    const Descriptor direct(::open(scratch.write("file", "").c_str(), O_RDONLY | O_DIRECT));
    if (io_uring_refusal() != 0 || !direct.is_open()) GTEST_SKIP() << "this host falls back by itself";
  }
};

TEST_F(SsdDeathTest, FallsBackWithoutIoUring) {
  expect_fall_back([] { intercept(SYS_io_uring_setup, SECCOMP_RET_ERRNO | EPERM); }, "io_uring is not available");
}

TEST_F(SsdDeathTest, FallsBackWhereRingsCannotRead) {
  const auto as_before_linux_5_6 = [] {
    intercept(SYS_io_uring_register, SECCOMP_RET_ERRNO | EINVAL, 1, ~0U, IORING_REGISTER_PROBE);
  };
  expect_fall_back(as_before_linux_5_6, "io_uring is not available");
}

TEST_F(SsdDeathTest, FallsBackWithoutDirectIo) {
  expect_fall_back([] { intercept(SYS_fcntl, SECCOMP_RET_ERRNO | EINVAL, 1, ~0U, F_SETFL); }, "no O_DIRECT");
}

TEST_F(SsdDeathTest, FallsBackUnderASmallMemlockLimit) {
  const auto confine = [] {
    __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
    std::array<__user_cap_data_struct, 2> none{};
    ::syscall(SYS_capset, &header, none.data());  // root is not held to the limit
    const rlimit limit{64 << 10, 64 << 10};
    ::setrlimit(RLIMIT_MEMLOCK, &limit);
  };
  expect_fall_back(confine, "ulimit -l");
}

TEST_F(SsdDeathTest, SendsABatchInOneSystemCall) {
  const Sample sample;
  const auto child = [&] {
    const auto device = open_device("ssd", sample.sections, {});
    Reader reader(*device);
    for (std::uint32_t smaller = 1; smaller < 8; ++smaller) {
      intercept(SYS_io_uring_enter, SECCOMP_RET_KILL_PROCESS, 1, ~0U, smaller);
    }
    ::_exit(reader.read(std::vector<Range>(8, {0, 4096})).back().error);
  };
  EXPECT_EXIT(child(), ExitedWithCode(0), "");
}

TEST_F(SsdDeathTest, LeavesNothingInThePageCache) {
  const Sample sample({64});
  const File file = File::open(sample.sections[0].path);
  const Mapping view = Mapping::of_file(file);
  const auto cached_pages = [&] {
    std::array<unsigned char, 64> resident{};
    EXPECT_EQ(::mincore(view.data(), view.size(), resident.data()), 0);
    return std::ranges::count(resident, 1);
  };
  file.sync();
  file.evict();
  if (cached_pages() > 0) GTEST_SKIP() << "this file system lives in memory";
  EXPECT_EQ(count_bad_reads(*open_device("ssd", sample.sections, {}), sample), 0);
  EXPECT_EQ(cached_pages(), 0);
}

TEST(Ssd, AFileCutShortWhileOpenFailsItsReads) {
  const Sample sample({4});
  const auto device = open_device("ssd", sample.sections, {});
  std::filesystem::resize_file(sample.sections[0].path, 8192);
  const auto outcomes = Reader(*device).read({{4096, 8192}, {8192, 4096}, {4096, 4096}});
  EXPECT_EQ(outcomes[0].error, EIO);
  EXPECT_EQ(outcomes[1].error, EIO);
  EXPECT_EQ(outcomes[2].error, 0);
}

TEST(Ssd, FilesInRamAreNotTakenForADisk) {
  Sample sample({2});
  const Descriptor in_ram(::memfd_create("section", 0));  // a file of tmpfs
  sample.sections[0].path = "/proc/self/fd/" + std::to_string(in_ram.get());
  File(sample.sections[0].path, O_WRONLY).write_at(0, sample.contents[0]);
  const auto device = open_device("ssd", sample.sections, {});
  EXPECT_TRUE(device->traits().emulated);
  EXPECT_EQ(count_bad_reads(*device, sample), 0);
}

TEST(Ssd, ReadsPastFourGibibytes) {
  Sample sample({0, 1});
  sample.sections[0].size = 5ULL << 30;
  const File sparse = File::create(sample.sections[0].path);
  sparse.write_at(sample.sections[0].size - 4096, sample.contents[1]);
  const auto device = open_device("ssd", sample.sections, {});
  Reader reader(*device);
  EXPECT_EQ(reader.read(device->offset_of(1) - 4096, 4096).bytes, sample.contents[1]);
  EXPECT_EQ(reader.read(device->offset_of(1), 4096).bytes, sample.contents[1]);
}

#ifdef TIERVEC_HAVE_NUMA
TEST(Numa, RefusesANodeThatIsNotThereAndPinsToOneThatIs) {
  if (!has_numa()) GTEST_SKIP() << "no NUMA here";
  EXPECT_THAT(message_of([] { open_device("numa:999999", {}, {}); }), HasSubstr("no such node"));
  std::jthread([] {
    const int chosen = pin_to_node(0);
    unsigned node = ~0U;
    ::getcpu(nullptr, &node);
    EXPECT_EQ(node, chosen);
  });
}
#endif

#ifdef TIERVEC_HAVE_PMEM
class Pmem : public testing::Test {
 protected:
  std::unique_ptr<Device> open(const Sample& sample, bool overwrite = false) {
    return open_device("pmem:" + path_.string(), sample.sections, {.overwrite = overwrite});
  }

  Sample sample_;
  Sample other_{{2, 5}, 2};
  Path path_ = sample_.scratch / "pool";
};
using PmemDeathTest = Pmem;

TEST_F(Pmem, FindsItsSectionsAgainWithoutTheirFiles) {
  const auto first = open(sample_);
  for (const SectionFile& section : sample_.sections) std::filesystem::remove(section.path);
  EXPECT_EQ(count_bad_reads(*open(sample_), sample_), 0);
}

TEST_F(Pmem, ReplacesAnotherIndexOnlyWhenToldAndWhenNobodyReadsIt) {
  auto first = open(sample_);
  EXPECT_THAT(message_of([&] { open(other_, true); }), HasSubstr("in use"));
  first.reset();
  EXPECT_THAT(message_of([&] { open(other_); }), HasSubstr("holds another index"));
  EXPECT_EQ(count_bad_reads(*open(sample_), sample_), 0);
  EXPECT_EQ(count_bad_reads(*open(other_, true), other_), 0);
}

TEST_F(Pmem, KeepsAUsersDataWhereverItLies) {
  for (const std::size_t zeros : {0, 3 << 20}) {
    sample_.scratch.write("pool", std::string(zeros, '\0') + "notes");
    EXPECT_THAT(message_of([&] { open(sample_); }), HasSubstr("--overwrite"));
    EXPECT_EQ(std::filesystem::file_size(path_), zeros + 5);
  }
  path_ = sample_.sections[0].path;
  EXPECT_THAT(message_of([&] { open(sample_, true); }), HasSubstr("a file of the index itself"));
}

TEST_F(Pmem, TakesAFileOfZeros) {
  sample_.scratch.write("pool", std::string(5000, '\0'));
  EXPECT_EQ(count_bad_reads(*open(sample_), sample_), 0);
}

TEST_F(Pmem, DoesNotTrustADamagedHeaderOrACutFile) {
  open(sample_);
  std::filesystem::resize_file(path_, 8192);
  EXPECT_THAT(message_of([&] { open(sample_); }), HasSubstr("--overwrite"));
  open(sample_, true);
  File(path_, O_WRONLY).write_at(33, bytes_of(std::string_view("xx")));
  EXPECT_THAT(message_of([&] { open(sample_); }), HasSubstr("--overwrite"));
}

TEST_F(Pmem, DoesNotKeepADamagedSection) {
  const File file(sample_.sections[0].path, O_WRONLY);
  file.write_at(9, bytes_of(std::string_view("xx")));
  EXPECT_THAT(message_of([&] { open(sample_); }), HasSubstr("section 'section0' should have checksum"));
  file.write_at(0, sample_.contents[0]);
  EXPECT_EQ(count_bad_reads(*open(sample_), sample_), 0);
}

TEST_F(Pmem, TellsFilesFromDevices) {
  const std::string file = sample_.sections[0].path.string();
  EXPECT_THAT(message_of([&] { open_device("dax:" + file, {}, {}); }), HasSubstr("not a devdax device"));
  path_ = sample_.scratch.path();
  EXPECT_THAT(message_of([&] { open(sample_); }), HasSubstr("not a regular file"));
}

// The stand-in is /dev/zero, a character device that maps at any size, with the entry in sysfs of a device on CXL.
TEST_F(Pmem, ADevdaxDeviceInNoNvdimmNamespaceIsMappedAtItsSize) {
  std::uint64_t size = 0;
  EXPECT_THAT(message_of([&] { open_pmem_as_it_is("dax:/dev/zero", size); }), HasSubstr("not a devdax device"));
  const Path entry = sample_.scratch / "dev/char/1:5";
  std::filesystem::create_directories(entry);
  std::filesystem::create_symlink("../../../bus/dax", entry / "subsystem");
  sample_.scratch.write("dev/char/1:5/size", "2097152\n");
  const Path real = std::exchange(sysfs_root(), sample_.scratch.path());
  auto device = open_pmem_as_it_is("dax:/dev/zero", size);
  EXPECT_EQ(size, (2 << 20) - kPageBytes);
  EXPECT_EQ(Reader(*device).read(size - 64, 64).bytes, std::vector<std::byte>(64));
  device.reset();
  EXPECT_THAT(message_of([&] { open_device("dax:/dev/zero", Sample({512}).sections, {}); }), HasSubstr("are needed"));
  sysfs_root() = real;
}

TEST_F(PmemDeathTest, LoadsAgainAfterBeingKilledInMidLoad) {
  open(other_);
  const auto child = [&] {
    const rlimit no_core{};
    ::setrlimit(RLIMIT_CORE, &no_core);
    intercept(SYS_pread64, SECCOMP_RET_KILL_PROCESS, 2, ~0U, sample_.sections[2].size);
    open(sample_, true);
  };
  EXPECT_EXIT(child(), testing::KilledBySignal(SIGSYS), "");
  std::vector<std::byte> first(sample_.contents[0].size());
  File::open(path_).read_at(kPageBytes, first);
  EXPECT_EQ(first, sample_.contents[0]) << "it was killed before the load began";
  EXPECT_EQ(count_bad_reads(*open(sample_), sample_), 0);
}
#endif

}  // namespace
}  // namespace tiervec::test
