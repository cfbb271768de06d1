#include <array>

#include "backends/stripe/layout.h"
#include "backends/stripe/share_files.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "tests/backends/rig.h"
#include "tests/support/faulty.h"

namespace tiervec::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

TEST(Stripe, EachByteHasOnePlaceInAShare) {
  for (const std::size_t members : {2, 3, 5}) {
    for (const std::uint64_t pages : {0, 1, 16, 17, 47, 48, 163}) {
      std::vector<std::uint64_t> filled(members);
      for (std::uint64_t offset = 0; offset < pages * kPageBytes; offset += kPageBytes) {
        std::uint64_t& end = filled[stripe::member_of(offset, members)];
        EXPECT_EQ(stripe::offset_in_share(offset, members), std::exchange(end, end + kPageBytes));
      }
      for (std::size_t i = 0; i < members; ++i)
        EXPECT_EQ(stripe::share_bytes(pages * kPageBytes, i, members), filled[i]);
    }
  }
}

TEST(Stripe, APlusInAPathDividesNothing) {
  EXPECT_THAT(members_of("numa:2+numa:3"), ElementsAre("numa:2", "numa:3"));
  EXPECT_THAT(members_of("pmem:/c++/a+b"), ElementsAre("pmem:/c++/a+b"));
  EXPECT_THAT(members_of("ssd:/c++/a+ssd:/b+nvme"), ElementsAre("ssd:/c++/a", "ssd:/b", "ssd"));
  EXPECT_THAT(message_of([] { medium_of("ssd+emu:cxl"); }), HasSubstr("of one kind"));
  EXPECT_THAT(message_of([] { medium_of("pmem:a+pmem:a"); }), HasSubstr("twice"));
  EXPECT_THAT(message_of([] { medium_of("emu:cxl+emu:cxk"); }), HasSubstr("did you mean 'cxl'"));
}

TEST(Stripe, AReadOfManyUnitsNeedsNoDeepQueue) {
  const Sample sample({200});
  const std::string folder = "ssd:" + sample.scratch.path().string();
  for (const std::string& name : {std::string("emu:rdma+emu:cxl+emu:nvm"), fmt::format("{0}+{0}", folder)}) {
    const auto device = open_device(name, sample.sections, {});
    const Mapping buffer = Mapping::anonymous(200 * kPageBytes);
    Read read{.offset = kPageBytes, .length = 199 * kPageBytes, .buffer = buffer.data()};
    const auto queue = device->open_queue({1, buffer.bytes()});
    std::array<Read*, 1> done{};
    ASSERT_EQ(queue->enqueue(read), Enqueued::kPending);
    ASSERT_EQ(queue->reap(done, true), 1);
    EXPECT_TRUE(std::ranges::equal(Bytes(read.data, read.length), Bytes(sample.contents[0]).subspan(kPageBytes)))
        << name;
  }
}

TEST(Stripe, EachDiskKeepsHalfAndALaterOpenCopiesNothing) {
  Sample sample({64});
  const std::array<Scratch, 2> disks;
  const std::string name = fmt::format("ssd:{}+ssd:{}", disks[0].path().string(), disks[1].path().string());
  open_device(name, sample.sections, {});
  for (const std::size_t member : {0, 1})
    EXPECT_EQ(file_size(stripe::share_path(disks[member].path(), sample.sections[0], member, 2)), 32 * kPageBytes);
  sample.scratch.write("section0", std::string(64 * kPageBytes, 'x'));
  EXPECT_EQ(count_bad_reads(*open_device(name, sample.sections, {}), sample), 0);
  sample.sections[0].checksum ^= 1;
  EXPECT_THAT(message_of([&] { open_device(name, sample.sections, {}); }), HasSubstr("damaged"));
}

TEST(Stripe, TheShareOfAFileThatHasChangedInPlaceIsRemoved) {
  Sample sample({64});
  const std::string name = fmt::format("ssd:{0}+ssd:{0}", sample.scratch.path().string());
  open_device(name, sample.sections, {});
  const Path stale = stripe::share_path(sample.scratch.path(), sample.sections[0], 1, 2);
  EXPECT_TRUE(exists(stale));
  sample.contents[0][0] ^= std::byte{1};
  sample.scratch.write("section0", sample.contents[0]);
  sample.sections[0].checksum = checksum_of(sample.contents[0]);
  EXPECT_EQ(count_bad_reads(*open_device(name, sample.sections, {}), sample), 0);
  EXPECT_FALSE(exists(stale));
}

TEST(Stripe, AMemberThatFailsFailsOnlyTheReadsThatTouchIt) {
  register_device("failing", Medium::kDram,
                  [](std::string_view /*name*/, Sections sections, const DeviceOptions& options) {
                    return with_faults(open_device("dram", sections, options), {.fault = Fault::kFail, .every = 1});
                  });
  const Sample sample({64});
  const auto device = open_device("dram+failing", sample.sections, {});
  const auto outcomes = Reader(*device).read({{0, 64}, {stripe::kUnitBytes - 8, 64}, {stripe::kUnitBytes, 64}});
  EXPECT_THAT(std::vector({outcomes[0].error, outcomes[1].error, outcomes[2].error}), ElementsAre(0, EIO, EIO));
}

TEST(Stripe, EachPieceTellsItsMemberWhatTheReadSaysOfItsQuery) {
  class Listener final : public MappedDevice, public Queue {
   public:
    Listener(Sections sections, std::vector<Read>& heard) : MappedDevice("listener", sections, {}), heard_(heard) {}
    std::unique_ptr<Queue> open_queue(const QueueOptions& /*options*/) override {
      return std::make_unique<Listener>(Sections(), heard_);
    }
    Enqueued enqueue(Read& read) override { return finish_now(read, heard_.emplace_back(read).buffer); }
    void flush() override {}
    std::size_t reap(std::span<Read*> /*done*/, bool /*wait*/) override { return 0; }

   private:
    std::vector<Read>& heard_;
  };
  static std::vector<Read> heard;
  register_device("listener", Medium::kDram, [](std::string_view /*name*/, Sections sections, const DeviceOptions&) {
    return std::make_unique<Listener>(sections, heard);
  });
  const Sample sample({64});
  const auto device = open_device("listener+listener", sample.sections, {});
  const Mapping buffer = Mapping::anonymous(kPageBytes);
  Read read{.offset = stripe::kUnitBytes - 8,
            .length = 64,
            .buffer = buffer.data(),
            .query = 5,
            .phase = "scan",
            .is_alone = true};
  ASSERT_EQ(device->open_queue({1, buffer.bytes()})->enqueue(read), Enqueued::kReady);
  ASSERT_EQ(heard.size(), 2U);
  for (const Read& piece : heard) {
    EXPECT_EQ(piece.query, 5U);
    EXPECT_EQ(piece.phase, "scan");
    EXPECT_TRUE(piece.is_alone);  // or an emulated member would make it wait for other cores' reads
  }
}

#ifdef TIERVEC_HAVE_FABRIC
TEST(Stripe, TwoPoolsHoldWhatNeitherCouldAlone) {
  const Sample sample({192});
  const ServerOptions options{.listen = "fabric://127.0.0.1:0"};
  const Serving first(128 * kPageBytes, options);
  const Serving second(128 * kPageBytes, options);
  const Serving whole(Sections(sample.sections), options);
  EXPECT_EQ(count_bad_reads(*open_device(first.address() + "+" + second.address(), sample.sections, {}), sample), 0);
  EXPECT_EQ(count_bad_reads(*open_device(whole.address() + "+" + second.address(), sample.sections, {}), sample), 0);
}
#endif

#ifdef TIERVEC_HAVE_PMEM
TEST(Stripe, PersistentMemoryKeepsItsShare) {
  const Sample sample({64});
  const std::string name = fmt::format("pmem:{0}/a+pmem:{0}/b", sample.scratch.path().string());
  EXPECT_TRUE(holds_one_state(open_device(name, sample.sections, {})->traits()));
  sample.scratch.write("section0", std::string(64 * kPageBytes, 'x'));
  EXPECT_EQ(count_bad_reads(*open_device(name, sample.sections, {}), sample), 0);
}
#endif

}  // namespace
}  // namespace tiervec::test
