// The one suite that every device passes.
#include <array>
#include <thread>

#include "backends/faulty.h"
#include "tests/backends/rig.h"

namespace tiervec::test {
namespace {

using testing::HasSubstr;

class Conformance : public testing::TestWithParam<std::string> {
 protected:
  std::unique_ptr<Device> open(std::span<const SectionFile> sections) {
    name_ = GetParam();
    const bool slow = name_.starts_with("slow ");
    if (slow) name_.erase(0, 5);
    if (name_ == "pmem:") name_ += (sample_.scratch / "pool").string();
    if (name_.ends_with(" index") || name_.ends_with(" pool")) {
      const ServerOptions options{.listen = name_.substr(0, name_.find(' ')) + "://127.0.0.1:0"};
      server_ = name_.ends_with(" pool") ? std::make_unique<Serving>(1 << 20, options)
                                         : std::make_unique<Serving>(sections, options);
      name_ = server_->address();
    }
    auto device = open_device(name_, sections, {.threads = 128, .overwrite = true});
    if (slow) return with_faults(std::move(device), {.fault = Fault::kDelay, .every = 3, .full_every = 7});
    return device;
  }
  std::unique_ptr<Device> open() { return open(sample_.sections); }

  Sample sample_;
  std::string name_;
  std::unique_ptr<Serving> server_;
};

TEST_P(Conformance, DescribesItself) {
  const auto device = open();
  EXPECT_EQ(device->name(), name_);
  EXPECT_TRUE(std::has_single_bit(device->traits().alignment));
  EXPECT_LE(device->traits().alignment, kPageBytes);
  EXPECT_EQ(device->traits().emulated, name_.starts_with("emu:"));
  for (std::size_t i = 0; i < sample_.sections.size(); ++i) EXPECT_EQ(device->offset_of(i) % kPageBytes, 0);
  EXPECT_THAT(device->explain(ERANGE), HasSubstr("outside"));
}

TEST_P(Conformance, ReadsTheRightBytesAtEveryDepthWaitingOrPolling) {
  const auto device = open();
  for (const std::uint32_t depth : {1, 5, 64}) {
    Reader reader(*device, depth);
    EXPECT_EQ(count_bad_reads(*device, reader, sample_, 300, depth, true), 0) << depth;
    EXPECT_EQ(count_bad_reads(*device, reader, sample_, 100, depth, false), 0) << depth;
  }
}

TEST_P(Conformance, ReadsASectionToItsLastByte) {
  const auto device = open();
  Reader reader(*device);
  for (const std::size_t i : {0, 3}) {
    EXPECT_EQ(reader.read(device->offset_of(i), sample_.sections[i].size).bytes, sample_.contents[i]);
  }
}

TEST_P(Conformance, AReadOutOfRangeFailsAlone) {
  const auto device = open();
  const std::uint64_t last = device->offset_of(3);
  const auto outcomes = Reader(*device).read(
      {{last, 8192}, {last + 4096, 4096}, {1ULL << 40, 4096}, {-4096ULL, 8192}, {last, 4096}, {last, 0}});
  for (const int i : {0, 1, 2, 3}) EXPECT_EQ(outcomes[i].error, ERANGE) << i;
  EXPECT_EQ(outcomes[4].bytes, sample_.contents[3]);
  EXPECT_EQ(outcomes[5].error, 0);
}

TEST_P(Conformance, HoldsNoSectionsOrEmptyOnes) {
  EXPECT_EQ(Reader(*open({})).read(0, 4096).error, ERANGE);
  const Sample empty({0, 0});
  const auto device = open(empty.sections);
  EXPECT_EQ(Reader(*device).read(device->offset_of(1), 4096).error, ERANGE);
}

TEST_P(Conformance, RefusesAFileThatIsCutShort) {
  std::filesystem::resize_file(sample_.sections[2].path, 5000);
  sample_.sections[2].checksum ^= 1;  // or a persistent device may hold it already, and not need the file
  EXPECT_THAT(message_of([&] { open(); }), HasSubstr("needs 262144 bytes and it has 5000"));
}

TEST_P(Conformance, AnIdleQueueDoesNotWait) {
  const auto device = open();
  Reader reader(*device);
  std::array<Read*, 1> done{};
  reader.queue().flush();
  EXPECT_EQ(reader.queue().reap(done, true), 0);
}

TEST_P(Conformance, LendsWithoutABufferAndWithSlackWhereAddressable) {
  const auto device = open();
  if (!device->traits().addressable) return;
  const auto queue = device->open_queue({});
  Read read{.offset = device->offset_of(3) + 4095, .length = 1};
  std::array<Read*, 1> done{};
  if (queue->enqueue(read) == Enqueued::kPending) queue->reap(done, true);
  std::array<std::byte, 65> copy{};
  std::memcpy(copy.data(), read.data, copy.size());
  EXPECT_EQ(copy[0], sample_.contents[3].back());
}

TEST_P(Conformance, NothingWritesToBuffersOnceTheQueueIsGone) {
  const auto device = open();
  const Mapping buffers = Mapping::anonymous(16 * kPageBytes);
  std::array<Read, 16> reads;
  auto queue = device->open_queue({16, buffers.bytes()});
  for (std::size_t i = 0; i < reads.size(); ++i) {
    reads[i] = {device->offset_of(2) + i * kPageBytes, kPageBytes, buffers.data() + i * kPageBytes};
    queue->enqueue(reads[i]);
    if (i == 11) queue->flush();
  }
  queue.reset();
  std::ranges::fill(buffers.bytes(), std::byte{7});
  EXPECT_EQ(count_bad_reads(*device, sample_), 0);
  EXPECT_EQ(std::ranges::count(buffers.bytes(), std::byte{7}), buffers.size());
}

TEST_P(Conformance, QueuesMoveBetweenThreadsAndWorkSideBySide) {
  const auto device = open();
  std::array<Reader, 3> readers = {Reader(*device), Reader(*device), Reader(*device)};
  for (unsigned round = 0; round < 2; ++round) {
    std::vector<std::jthread> threads;
    threads.reserve(readers.size());
    for (Reader& reader : readers) {
      threads.emplace_back([&] { EXPECT_EQ(count_bad_reads(*device, reader, sample_, 100, round), 0); });
    }
  }
}

TEST_P(Conformance, Has128QueuesOpenAtOnce) {
  const auto device = open();
  std::vector<Reader> readers;
  readers.reserve(128);
  while (readers.size() < 128) readers.emplace_back(*device, 1);
  for (Reader& reader : readers) EXPECT_EQ(reader.read(device->offset_of(3), 4096).bytes, sample_.contents[3]);
}

INSTANTIATE_TEST_SUITE_P(Devices, Conformance, testing::ValuesIn(devices_under_test()), [](const auto& info) {
  std::string name = info.param + "_" + std::to_string(info.index);
  std::ranges::replace_if(
      name, [](unsigned char letter) { return std::isalnum(letter) == 0; }, '_');
  return name;
});

}  // namespace
}  // namespace tiervec::test
