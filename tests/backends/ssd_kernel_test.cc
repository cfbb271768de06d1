// The SSD under answers that this kernel does not give by itself. The linker sends two calls through here.
#include <liburing.h>
#include <sys/vfs.h>

#include <deque>

#include "backends/ssd.h"
#include "tests/backends/rig.h"

namespace {

/// Each replaces the result of one completion. A count of bytes also spoils the buffer beyond those.
std::deque<int> forced_results;
std::span<std::byte> spoiled_buffer;
bool is_on_zfs = false;

}  // namespace

extern "C" unsigned __real_io_uring_peek_batch_cqe(io_uring* ring, io_uring_cqe** completions, unsigned most);
extern "C" unsigned __wrap_io_uring_peek_batch_cqe(io_uring* ring, io_uring_cqe** completions, unsigned most) {
  const unsigned count = __real_io_uring_peek_batch_cqe(ring, completions, most);
  // A queue that asks for one is only looking.
  for (unsigned i = 0; most > 1 && i < count && !forced_results.empty(); ++i, forced_results.pop_front()) {
    const int lacking = completions[i]->res - std::max(forced_results.front(), 0);
    std::ranges::fill(spoiled_buffer.last(lacking), std::byte{0});
    completions[i]->res = forced_results.front();
  }
  return count;
}

extern "C" int __real_fstatfs(int descriptor, struct statfs* status);
extern "C" int __wrap_fstatfs(int descriptor, struct statfs* status) {
  const int result = __real_fstatfs(descriptor, status);
  if (is_on_zfs) status->f_type = 0x2fc12fc1;
  return result;
}

namespace tiervec::test {
namespace {

class SsdRetry : public testing::TestWithParam<bool> {
 protected:
  static constexpr std::uint32_t kPages = 40;

  void SetUp() override {
    if (io_uring_refusal() != 0) GTEST_SKIP() << "this host has no io_uring";
  }
  void TearDown() override { forced_results.clear(); }

  /// The error of one read. The parameter says whether the caller waits for it or polls.
  int error_after(const std::deque<int>& results) {
    const auto device = open_device("ssd", sample_.sections, {});
    const Mapping buffer = Mapping::anonymous(kPages * kPageBytes);
    Read read{.offset = kPageBytes, .length = kPages * kPageBytes, .buffer = buffer.data()};
    const auto queue = device->open_queue({1, buffer.bytes()});
    forced_results = results;
    spoiled_buffer = buffer.bytes();
    EXPECT_EQ(queue->enqueue(read), Enqueued::kPending);
    queue->flush();
    std::array<Read*, 2> done{};
    while (queue->reap(done, GetParam()) == 0) EXPECT_FALSE(GetParam()) << "a waiting reap returned nothing";
    if (read.error == 0) {
      EXPECT_TRUE(std::ranges::equal(Bytes(read.data, read.length), Bytes(sample_.contents[0]).subspan(kPageBytes)));
    }
    return read.error;
  }

  Sample sample_{{1 + kPages}};
};

INSTANTIATE_TEST_SUITE_P(Waiting, SsdRetry, testing::Bool());

TEST_P(SsdRetry, AReadThatIsTurnedAwayOrCutShortIsCompleted) {
  EXPECT_EQ(error_after({-EAGAIN, -EINTR, 100, 4096 + 512, -EAGAIN, 8192}), 0);
  EXPECT_EQ(error_after(std::deque<int>(kPages - 1, kPageBytes)), 0);
  EXPECT_TRUE(forced_results.empty());
}

TEST_P(SsdRetry, AReadThatGainsNothingFailsInTheEnd) {
  for (const auto& [result, error] : {std::pair(-EAGAIN, EAGAIN), {-EINTR, EINTR}, {512, EIO}}) {
    EXPECT_EQ(error_after(std::deque<int>(100, result)), error);
    EXPECT_EQ(forced_results.size(), 100U - 16);
  }
}

TEST_P(SsdRetry, ARealErrorOrTheEndOfTheFileFailsAtOnce) {
  EXPECT_EQ(error_after({-ENODATA}), ENODATA);
  EXPECT_EQ(error_after({0}), EIO);
}

TEST(SsdOnZfs, ANoteSaysThatRamMayServeTheReads) {
  if (std::filesystem::exists("/sys/module/zfs")) GTEST_SKIP() << "this host has a real ZFS";
  const Sample sample;
  std::string notes;
  set_note_handler([&](std::string_view note) { notes += note; });
  open_device("ssd", sample.sections, {});
  const std::string elsewhere = notes;
  is_on_zfs = true;
  open_device("ssd", sample.sections, {});
  is_on_zfs = false;
  set_note_handler({});
  EXPECT_THAT(elsewhere, testing::Not(testing::HasSubstr("ZFS")));
  EXPECT_THAT(notes, testing::HasSubstr("ZFS 2.3"));
}

}  // namespace
}  // namespace tiervec::test
