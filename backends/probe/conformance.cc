#include "backends/probe/conformance.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <future>

#include "core/base/error.h"

namespace tiervec::probe {
namespace {

void require(bool holds, std::string_view otherwise) {
  if (!holds) fail("{}", otherwise);
}

void require_right_bytes(const Specimen& specimen, Reader& reader, std::size_t reads, unsigned seed = 1,
                         bool wait = true) {
  const std::size_t bad = count_bad_reads(specimen.device, reader, specimen.contents, reads, seed, wait);
  if (bad > 0) fail("{} of {} reads failed or gave wrong bytes", bad, reads);
}

/// The last page whose bytes are known.
struct KnownPage {
  explicit KnownPage(const Specimen& specimen) {
    for (std::size_t i = 0; i < specimen.contents.size(); ++i) {
      if (specimen.contents[i].empty()) continue;
      bytes = Bytes(specimen.contents[i]).last(kPageBytes);
      offset = specimen.device.offset_of(i) + specimen.contents[i].size() - kPageBytes;
    }
  }

  bool is(const Outcome& outcome) const { return std::ranges::equal(outcome.bytes, bytes); }

  std::uint64_t offset = 0;
  Bytes bytes;
};

void describes_itself(const Specimen& specimen) {
  const std::uint32_t alignment = specimen.device.traits().alignment;
  require(std::has_single_bit(alignment) && alignment <= kPageBytes, "its alignment is no power of two up to 4096");
  for (std::size_t i = 0; i < specimen.sections.size(); ++i)
    require(specimen.device.offset_of(i) % kPageBytes == 0, "a section does not begin at a multiple of 4096");
  require(!specimen.device.explain(ERANGE).empty(), "it has no words for an error");
}

void reads_at_every_depth(const Specimen& specimen) {
  for (const std::uint32_t depth : {1, 5, 64}) {
    Reader reader(specimen.device, depth);
    require_right_bytes(specimen, reader, 300, depth, true);
    require_right_bytes(specimen, reader, 100, depth, false);
  }
}

void reads_to_the_last_byte(const Specimen& specimen) {
  Reader reader(specimen.device);
  for (std::size_t i = 0; i < specimen.contents.size(); ++i) {
    const Bytes all = specimen.contents[i];
    const Bytes end = all.last(std::min(all.size(), Reader::kSlotBytes));
    const Outcome outcome = reader.read(specimen.device.offset_of(i) + all.size() - end.size(), end.size());
    require(std::ranges::equal(outcome.bytes, end), "the end of a section failed or gave wrong bytes");
  }
}

void fails_alone_out_of_range(const Specimen& specimen) {
  const std::uint64_t end = specimen.device.offset_of(specimen.sections.size() - 1) + specimen.sections.back().size;
  const KnownPage page(specimen);
  const std::vector<Outcome> outcomes = Reader(specimen.device)
                                            .read({{end - 4096, 8192},
                                                   {end, 4096},
                                                   {end + (1ULL << 40), 4096},
                                                   {-4096ULL, 8192},
                                                   {page.offset, 4096},
                                                   {page.offset, 0}});
  for (const int i : {0, 1, 2, 3}) require(outcomes[i].error == ERANGE, "a read past the end did not give ERANGE");
  require(page.is(outcomes[4]), "a sound read beside them failed");
  require(outcomes[5].error == 0, "an empty read failed");
}

void does_not_wait_when_idle(const Specimen& specimen) {
  Reader reader(specimen.device);
  std::array<Read*, 1> done{};
  reader.queue().flush();
  require(reader.queue().reap(done, true) == 0, "it reaped a read that was never made");
}

void lends_with_slack(const Specimen& specimen) {
  if (!specimen.device.traits().addressable) return;
  const KnownPage page(specimen);
  Read read{.offset = page.offset + kPageBytes - 1, .length = 1};
  const auto queue = specimen.device.open_queue({});
  std::array<Read*, 1> done{};
  if (queue->enqueue(read) == Enqueued::kPending) queue->reap(done, true);
  require(read.error == 0 && read.data[0] == page.bytes.back(), "a read without a buffer failed or gave a wrong byte");
  [[maybe_unused]] const volatile std::byte slack = read.data[64];
}

void leaves_buffers_alone(const Specimen& specimen) {
  constexpr std::byte kMark{7};
  const Mapping buffers = Mapping::anonymous(16 * kPageBytes);
  std::array<Read, 16> reads;
  auto queue = specimen.device.open_queue({16, buffers.bytes()});
  for (std::size_t i = 0; i < reads.size(); ++i) {
    reads[i] = {KnownPage(specimen).offset, kPageBytes, buffers.data() + i * kPageBytes};
    queue->enqueue(reads[i]);
    if (i == 11) queue->flush();
  }
  queue.reset();
  std::ranges::fill(buffers.bytes(), kMark);
  Reader later(specimen.device);
  require_right_bytes(specimen, later, 100);
  require(std::ranges::count(buffers.bytes(), kMark) == std::ssize(buffers.bytes()), "a read landed after its queue");
}

void works_on_several_threads(const Specimen& specimen) {
  std::array readers = {Reader(specimen.device), Reader(specimen.device), Reader(specimen.device)};
  for (unsigned round = 0; round < 2; ++round) {
    std::vector<std::future<void>> running;
    running.reserve(readers.size());
    for (Reader& reader : readers)
      running.push_back(std::async(std::launch::async, [&] { require_right_bytes(specimen, reader, 100, round); }));
    for (std::future<void>& thread : running) thread.get();
  }
}

void has_many_queues(const Specimen& specimen) {
  constexpr std::size_t kQueues = 128;
  const KnownPage page(specimen);
  std::vector<Reader> readers;
  readers.reserve(kQueues);
  while (readers.size() < kQueues) readers.emplace_back(specimen.device, 1);
  for (Reader& reader : readers) require(page.is(reader.read(page.offset, kPageBytes)), "a queue gave wrong bytes");
}

constexpr Check kChecks[] = {
    {"describes itself", describes_itself},
    {"reads the right bytes at every depth, waiting or polling", reads_at_every_depth},
    {"reads a section to its last byte", reads_to_the_last_byte},
    {"fails a read that is out of range, and no other", fails_alone_out_of_range},
    {"does not wait on an idle queue", does_not_wait_when_idle},
    {"lends bytes with slack after them, if it is addressable", lends_with_slack},
    {"writes to no buffer once its queue is gone", leaves_buffers_alone},
    {"has queues that move between threads and work side by side", works_on_several_threads},
    {"has 128 queues open at once", has_many_queues},
};

}  // namespace

std::span<const Check> conformance_checks() { return kChecks; }

}  // namespace tiervec::probe
