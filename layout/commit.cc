#include "layout/commit.h"

#include <algorithm>
#include <utility>

#include "core/error.h"

namespace tiervec {
namespace {

class Writer {
 public:
  void number(std::uint64_t value) { append(std::as_bytes(std::span(&value, 1))); }

  template <typename List>
  void list(const List& values) {
    number(values.size());
    append(bytes_of(values));
  }

  std::vector<std::byte> take() { return std::move(bytes_); }

 private:
  void append(Bytes bytes) {
    bytes_.resize(bytes_.size() + bytes.size());
    std::ranges::copy(bytes, bytes_.end() - std::ssize(bytes));
  }

  std::vector<std::byte> bytes_;
};

class Reader {
 public:
  explicit Reader(Bytes bytes) : rest_(bytes) {}

  std::uint64_t number() { return load<std::uint64_t>(take(1, sizeof(std::uint64_t)).data()); }

  template <typename List>
  List list() {
    const std::uint64_t count = number();
    const Bytes bytes = take(count, sizeof(typename List::value_type));
    List values(count, {});
    std::ranges::copy(bytes, std::as_writable_bytes(std::span(values)).begin());
    return values;
  }

 private:
  Bytes take(std::uint64_t count, std::size_t each) {
    if (count > rest_.size() / each) fail("the log is damaged: a commit ends early");
    return std::exchange(rest_, rest_.subspan(count * each)).first(count * each);
  }

  Bytes rest_;
};

}  // namespace

Patches::Ranges::const_iterator Patches::first_ending_after(std::uint64_t offset) const {
  const auto after = ranges_.upper_bound(offset);
  if (after == ranges_.begin()) return after;
  const auto before = std::prev(after);
  return before->first + before->second.size() > offset ? before : after;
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
  Writer out;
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
  return out.take();
}

Commit decode_commit(Bytes bytes) {
  using Ids = std::vector<VectorId>;
  Reader in(bytes);
  Commit commit{in.list<Ids>(), in.list<Ids>(), in.list<Ids>(), in.list<std::vector<std::byte>>()};
  commit.count_change = static_cast<std::int64_t>(in.number());
  for (std::uint64_t sections = in.number(); sections > 0; --sections) {
    Patches& patches = commit.patches[in.list<std::string>()];
    for (std::uint64_t ranges = in.number(); ranges > 0; --ranges) {
      const std::uint64_t offset = in.number();
      patches.put(offset, in.list<std::vector<std::byte>>());
    }
  }
  for (std::uint64_t sections = in.number(); sections > 0; --sections) {
    const auto section = in.list<std::string>();
    commit.checkpoint[section] = in.number();
  }
  return commit;
}

}  // namespace tiervec
