#include "storage/commit.h"

#include <algorithm>
#include <utility>

#include "core/base/wire.h"

namespace tiervec {

Patches::Ranges::const_iterator Patches::first_ending_after(std::uint64_t offset) const {
  const auto after = ranges_.upper_bound(offset);
  if (after == ranges_.begin()) return after;
  const auto before = std::prev(after);
  return before->first + before->second.size() > offset ? before : after;
}

void Patches::add(Patches later) {
  while (!later.ranges_.empty()) {
    auto result = ranges_.insert(later.ranges_.extract(later.ranges_.begin()));
    if (!result.inserted) result.position->second = std::move(result.node.mapped());
  }
}

void Patches::apply(std::uint64_t offset, std::span<std::byte> bytes) const {
  const std::uint64_t end = offset + bytes.size();
  for (auto range = first_ending_after(offset); range != ranges_.end() && range->first < end; ++range) {
    const std::uint64_t from = std::max(offset, range->first);
    const std::uint64_t to = std::min(end, range->first + range->second.size());
    std::copy_n(range->second.data() + (from - range->first), to - from, bytes.data() + (from - offset));
  }
}

std::vector<std::byte> encode(const Commit& commit) {
  WireWriter out;
  out.list(commit.hidden);
  out.list(commit.dropped);
  out.list(commit.added);
  out.list(commit.added_vectors);
  out.number(commit.count_change);
  out.number(commit.patches.size());
  for (const auto& [section, patches] : commit.patches) {
    out.list(section);
    out.number(patches.ranges().size());
    for (const auto& [offset, bytes] : patches.ranges()) {
      out.number(offset);
      out.list(bytes);
    }
  }
  out.number(commit.checkpoint.size());
  for (const auto& [section, checksum] : commit.checkpoint) {
    out.list(section);
    out.number(checksum);
  }
  out.number(commit.labels.size());
  for (const auto& [id, labels] : commit.labels) {
    out.number(id);
    out.list(labels);
  }
  return out.take();
}

Commit decode_commit(Bytes bytes) {
  using Ids = std::vector<VectorId>;
  WireReader in(bytes, "the log is damaged: a commit ends early");
  Commit commit{in.list<Ids>(), in.list<Ids>(), in.list<Ids>(), in.list<std::vector<std::byte>>()};
  commit.count_change = static_cast<std::int64_t>(in.number());
  for (std::uint64_t sections = in.number(); sections > 0; --sections) {
    Patches& patches = commit.patches[in.text()];
    for (std::uint64_t ranges = in.number(); ranges > 0; --ranges) {
      const std::uint64_t offset = in.number();
      patches.put(offset, in.list<std::vector<std::byte>>());
    }
  }
  for (std::uint64_t sections = in.number(); sections > 0; --sections) {
    const auto section = in.text();
    commit.checkpoint[section] = in.number();
  }
  for (std::uint64_t count = in.number(); count > 0; --count) {
    const auto id = static_cast<VectorId>(in.number());
    commit.labels[id] = in.text();
  }
  return commit;
}

}  // namespace tiervec
