#include "index/attributes/stored_column.h"

#include <array>
#include <bit>

#include "core/base/error.h"

namespace tiervec {
namespace {

constexpr std::uint64_t kWordBytes = 8;

std::size_t code_bytes_for(const StoredColumn::Header& header) {
  return header.distinct <= UINT8_MAX ? 1 : header.distinct <= UINT16_MAX ? 2 : 4;
}

/// Then the posting lists need no table of starts.
bool has_each_value_once(const StoredColumn::Header& header) {
  return header.postings == header.missing + header.distinct;
}

/// An item of a value. Its position counts the codes in the order of the places.
struct Item {
  Key key;
  NodeId place = 0;
  std::uint32_t position = 0;
};

}  // namespace

StoredColumn::Header StoredColumn::write(SectionWriter& section, AttributeType type, std::span<const VectorId> ids,
                                         const KeysAt& keys_at) {
  const bool is_list = type == AttributeType::kStrings;
  std::vector<Item> items;
  std::vector<NodeId> postings;
  std::vector<Key> keys;
  items.reserve(ids.size());
  for (NodeId place = 0; place < ids.size(); ++place) {
    if (is_list) section.append(bytes_of(std::array<std::uint64_t, 1>{items.size()}));
    if (ids[place] == kNoId) continue;
    keys.clear();
    keys_at(place, keys);
    if (keys.empty()) postings.push_back(place);
    if (items.size() + keys.size() >= UINT32_MAX)
      refuse("an attribute has too many values for one shard; use more shards");
    for (const Key& key : keys)
      items.push_back({key, place, is_list ? static_cast<std::uint32_t>(items.size()) : place});
  }
  if (is_list) section.append(bytes_of(std::array<std::uint64_t, 1>{items.size()}));
  std::ranges::sort(items, [](const Item& a, const Item& b) {
    const std::partial_ordering order = a.key <=> b.key;
    return std::is_lt(order) || (std::is_eq(order) && a.place < b.place);
  });

  Header header{.type = static_cast<std::uint64_t>(type),
                .places = ids.size(),
                .codes = is_list ? items.size() : ids.size(),
                .missing = postings.size()};
  std::vector<Code> codes(header.codes);
  std::vector<std::uint64_t> starts = {0};
  const auto is_new = [&](std::size_t i) { return i == 0 || items[i].key != items[i - 1].key; };
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (is_new(i)) starts.push_back(postings.size());
    if (is_new(i) || items[i].place != items[i - 1].place) postings.push_back(items[i].place);
    codes[items[i].position] = static_cast<Code>(starts.size() - 1);
  }
  header.distinct = starts.size() - 1;
  header.postings = postings.size();
  starts.push_back(postings.size());

  for (const Code code : codes) section.append(bytes_of(std::array{code}).first(code_bytes_for(header)));
  section.pad_to(kWordBytes);
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (!is_new(i)) continue;
    const Key& key = items[i].key;
    const auto* text = std::get_if<std::string_view>(&key);
    if (text != nullptr) header.text_bytes += text->size();
    const std::uint64_t word = text != nullptr ? header.text_bytes
                               : type == AttributeType::kFloat
                                   ? std::bit_cast<std::uint64_t>(std::get<double>(key))
                                   : std::bit_cast<std::uint64_t>(std::get<std::int64_t>(key));
    section.append(bytes_of(std::array{word}));
  }
  for (std::size_t i = 0; i < items.size() && header.text_bytes > 0; ++i) {
    if (is_new(i)) section.append(bytes_of(std::get<std::string_view>(items[i].key)));
  }
  section.pad_to(kWordBytes);
  if (!has_each_value_once(header)) section.append(bytes_of(starts));
  section.append(bytes_of(postings));
  section.pad_to(kWordBytes);
  return header;
}

StoredColumn::StoredColumn(const VerifiedSection& section, const Header& header, std::uint64_t offset)
    : section_(section),
      header_(header),
      code_bytes_(code_bytes_for(header)),
      lists_(offset),
      codes_(lists_ + (is_list() ? (header.places + 1) * kWordBytes : 0)),
      values_(codes_ + round_up(header.codes * code_bytes_, kWordBytes)),
      text_(values_ + header.distinct * kWordBytes),
      starts_(text_ + round_up(header.text_bytes, kWordBytes)),
      postings_(starts_ + (has_each_value_once(header) ? 0 : (header.distinct + 2) * kWordBytes)),
      end_(postings_ + round_up(header.postings * sizeof(NodeId), kWordBytes)) {}

Key StoredColumn::key_of(Code code) const {
  const auto word = [&](Code of) {
    return of == 0 ? 0 : section_.range<std::uint64_t>(values_ + (of - 1) * kWordBytes, 1)[0];
  };
  if (type() == AttributeType::kFloat) return std::bit_cast<double>(word(code));
  if (type() < AttributeType::kFloat) return std::bit_cast<std::int64_t>(word(code));
  const std::uint64_t first = word(code - 1);
  const auto text = section_.range<char>(text_ + first, word(code) - first);
  return std::string_view(text.data(), text.size());
}

StoredColumn::Code StoredColumn::partition_point(const std::function<bool(const Key&)>& is_before) const {
  Code low = 1;
  for (Code high = codes(); low < high;) {
    const Code middle = low + (high - low) / 2;
    is_before(key_of(middle)) ? low = middle + 1 : high = middle;
  }
  return low;
}

void StoredColumn::keys(NodeId place, std::vector<Key>& out) const {
  any_code(place, [&](Code code) {
    if (code > 0) out.push_back(key_of(code));
    return false;
  });
}

Value StoredColumn::value(NodeId place) const {
  std::vector<Key> found;
  keys(place, found);
  if (found.empty()) return {};
  if (type() == AttributeType::kBoolean) return std::get<std::int64_t>(found[0]) != 0;
  if (type() == AttributeType::kInteger) return std::get<std::int64_t>(found[0]);
  if (type() == AttributeType::kFloat) return std::get<double>(found[0]);
  if (type() == AttributeType::kString) return std::string(std::get<std::string_view>(found[0]));
  std::vector<std::string> texts;
  texts.reserve(found.size());
  for (const Key& key : found) texts.emplace_back(std::get<std::string_view>(key));
  return texts;
}

std::uint64_t StoredColumn::first_posting(Code code) const {
  if (has_each_value_once(header_)) return code == 0 ? 0 : header_.missing + code - 1;
  return section_.range<std::uint64_t>(starts_ + code * kWordBytes, 1)[0];
}

NodeId StoredColumn::find(const Key& key) const {
  // Ids are often row numbers.
  const auto* number = std::get_if<std::int64_t>(&key);
  const bool is_in_line = number != nullptr && static_cast<std::uint64_t>(*number) < header_.distinct &&
                          key_of(static_cast<Code>(*number + 1)) == key;
  const Code code =
      is_in_line ? static_cast<Code>(*number + 1) : partition_point([&](const Key& other) { return other < key; });
  return code < codes() && key_of(code) == key ? postings(first_posting(code), 1)[0] : kNoNode;
}

}  // namespace tiervec
