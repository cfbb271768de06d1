#include "storage/commit.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "core/base/wire.h"
#include "core/os/random.h"
#include "storage/manifest.h"

namespace tiervec {
namespace {

void write_value(WireWriter& out, const Value& value) {
  out.number(value.index());
  if (const auto* flag = std::get_if<bool>(&value)) out.number(*flag ? 1 : 0);
  if (const auto* integer = std::get_if<std::int64_t>(&value)) out.number(*integer);
  if (const auto* real = std::get_if<double>(&value)) out.number(std::bit_cast<std::uint64_t>(*real));
  if (const auto* text = std::get_if<std::string>(&value)) out.list(*text);
  if (const auto* texts = std::get_if<std::vector<std::string>>(&value)) {
    out.number(texts->size());
    for (const std::string& text : *texts) out.list(text);
  }
}

AttributeType type_numbered(std::uint64_t number) {
  if (number == 0 || number > std::size(kAttributeTypes)) fail("the log is damaged: an attribute has no known type");
  return static_cast<AttributeType>(number);
}

Value read_value(WireReader& in) {
  const std::uint64_t number = in.number();
  if (number == 0) return {};
  const AttributeType type = type_numbered(number);
  if (type == AttributeType::kBoolean) return in.number() != 0;
  if (type == AttributeType::kInteger) return static_cast<std::int64_t>(in.number());
  if (type == AttributeType::kFloat) return std::bit_cast<double>(in.number());
  if (type == AttributeType::kString) return in.text();
  if (type != AttributeType::kStrings) fail("the log is damaged: a value has no known type");
  std::vector<std::string> texts;
  for (std::uint64_t count = in.number(); count > 0; --count) texts.push_back(in.text());
  return texts;
}

}  // namespace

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
  out.number(commit.schema.size());
  for (const auto& [name, type] : commit.schema) out.list(name).number(static_cast<std::uint64_t>(type));
  out.number(commit.added_fields.size());
  for (const Fields& fields : commit.added_fields) {
    out.number(fields.size());
    for (const Value& value : fields) write_value(out, value);
  }
  out.number(random_number());  // which no other history of the index has here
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
  if (in.is_at_end()) return commit;
  for (std::uint64_t count = in.number(); count > 0; --count)
    commit.schema.push_back({in.text(), type_numbered(in.number())});
  for (std::uint64_t rows = in.number(); rows > 0; --rows) {
    Fields& fields = commit.added_fields.emplace_back();
    for (std::uint64_t count = in.number(); count > 0; --count) fields.push_back(read_value(in));
  }
  return commit;
}

}  // namespace tiervec
