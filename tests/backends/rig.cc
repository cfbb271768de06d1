#include "tests/backends/rig.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "core/base/checksum.h"

namespace tiervec::test {

Sample::Sample(const std::vector<std::size_t>& pages, unsigned seed) {
  std::mt19937_64 random(seed);
  for (const std::size_t count : pages) {
    auto& bytes = contents.emplace_back(count * kPageBytes);
    for (std::size_t at = 0; at < bytes.size(); at += 8) store<std::uint64_t>(&bytes[at], random());
    const std::string name = "section" + std::to_string(sections.size());
    sections.push_back({name, scratch.write(name, Bytes(bytes)), bytes.size(), checksum_of(bytes)});
  }
}

Reader::Reader(Device& device, std::uint32_t depth)
    : slots_(depth + 2),
      buffers_(Mapping::anonymous(slots_ * kSlotBytes)),
      queue_(device.open_queue({depth, buffers_.bytes()})) {}

std::vector<Outcome> Reader::read(const std::vector<Range>& ranges, bool wait) {
  std::vector<Outcome> outcomes(ranges.size());
  std::vector<Read> reads(slots_);
  std::vector<Read*> idle;
  idle.reserve(slots_);
  for (Read& read : reads) {
    read.buffer = slot(idle.size());
    idle.push_back(&read);
  }
  std::size_t finished = 0;
  const auto finish = [&](Read* read) {
    EXPECT_EQ(std::ranges::count(idle, read), 0) << "a read finished twice";
    Outcome& outcome = *static_cast<Outcome*>(read->owner);
    outcome = {read->error, {}, finished++};
    if (read->error == 0) outcome.bytes.assign(read->data, read->data + read->length);
    idle.push_back(read);
  };
  for (std::size_t next = 0; finished < ranges.size();) {
    while (next < ranges.size() && !idle.empty()) {
      Read* read = idle.back();
      *read = {ranges[next].offset, ranges[next].length, read->buffer, &outcomes[next], nullptr, EBADMSG};
      const Enqueued result = queue_->enqueue(*read);
      if (result == Enqueued::kFull) break;
      idle.pop_back();
      ++next;
      if (result == Enqueued::kReady) finish(read);
    }
    if (!wait) queue_->flush();
    std::array<Read*, 3> done{};
    const std::size_t count = queue_->reap(done, wait);
    EXPECT_TRUE(!wait || count > 0 || idle.size() == slots_) << "a waiting reap returned nothing";
    std::ranges::for_each(std::span(done).first(count), finish);
  }
  return outcomes;
}

std::size_t count_bad_reads(Device& device, Reader& reader, const Sample& sample, std::size_t reads, unsigned seed,
                            bool wait) {
  std::mt19937_64 random(seed);
  const std::size_t unit = device.traits().alignment;
  std::vector<Range> ranges;
  std::vector<const std::byte*> expected;
  while (ranges.size() < reads) {
    const std::size_t section = random() % sample.sections.size();
    const std::size_t size = sample.contents[section].size();
    if (size == 0) continue;
    const std::size_t offset = random() % size / unit * unit;
    const std::size_t most = std::min(size - offset, random() % 8 == 0 ? Reader::kSlotBytes : 600);
    const auto length = static_cast<std::uint32_t>(round_up(1 + random() % most, unit));
    ranges.push_back({device.offset_of(section) + offset, length});
    expected.push_back(&sample.contents[section][offset]);
  }
  const auto outcomes = reader.read(ranges, wait);
  std::size_t bad = 0;
  for (std::size_t i = 0; i < reads; ++i) {
    bad += outcomes[i].error != 0 || std::memcmp(outcomes[i].bytes.data(), expected[i], ranges[i].length) != 0;
  }
  return bad;
}

std::size_t count_bad_reads(Device& device, const Sample& sample, std::size_t reads) {
  Reader reader(device);
  return count_bad_reads(device, reader, sample, reads);
}

bool has_numa() { return ::syscall(SYS_get_mempolicy, nullptr, nullptr, 0, nullptr, 0) == 0; }

}  // namespace tiervec::test
