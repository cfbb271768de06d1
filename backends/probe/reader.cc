#include "backends/probe/reader.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <random>

#include "core/base/error.h"

namespace tiervec::probe {

Reader::Reader(Device& device, std::uint32_t depth)
    : reads_(depth + 2),
      buffers_(Mapping::anonymous(reads_.size() * kSlotBytes)),
      queue_(device.open_queue({depth, buffers_.bytes()})) {}

std::vector<Outcome> Reader::read(const std::vector<Range>& ranges, bool wait) {
  std::vector<Outcome> outcomes(ranges.size());
  std::vector<Read*> idle;
  idle.reserve(reads_.size());
  for (Read& read : reads_) {
    read.buffer = slot(idle.size());
    idle.push_back(&read);
  }
  std::size_t finished = 0;
  const auto finish = [&](Read* read) {
    if (std::ranges::count(idle, read) > 0) fail("a read finished twice");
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
    if (wait && count == 0 && idle.size() < reads_.size()) fail("a waiting reap returned nothing");
    std::ranges::for_each(std::span(done).first(count), finish);
  }
  return outcomes;
}

std::size_t count_bad_reads(Device& device, Reader& reader, const Contents& contents, std::size_t reads, unsigned seed,
                            bool wait) {
  std::mt19937_64 random(seed);
  const std::size_t unit = device.traits().alignment;
  std::vector<Range> ranges;
  std::vector<const std::byte*> expected;
  while (ranges.size() < reads) {
    const std::size_t section = random() % contents.size();
    const std::size_t size = contents[section].size();
    if (size == 0) continue;
    const std::size_t offset = random() % size / unit * unit;
    const std::size_t most = std::min(size - offset, random() % 8 == 0 ? Reader::kSlotBytes : 600);
    const auto length = static_cast<std::uint32_t>(round_up(1 + random() % most, unit));
    ranges.push_back({device.offset_of(section) + offset, length});
    expected.push_back(&contents[section][offset]);
  }
  const auto outcomes = reader.read(ranges, wait);
  std::size_t bad = 0;
  for (std::size_t i = 0; i < reads; ++i) {
    bad += outcomes[i].error != 0 || std::memcmp(outcomes[i].bytes.data(), expected[i], ranges[i].length) != 0;
  }
  return bad;
}

}  // namespace tiervec::probe
