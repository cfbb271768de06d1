#include "index/attributes/stored_column.h"

#include <bit>

namespace tiervec {

StoredColumn::StoredColumn(const VerifiedSection& section, const Header& header, std::uint64_t offset)
    : section_(section),
      header_(header),
      code_bytes_(header.code_bytes()),
      lists_(offset),
      codes_(lists_ + (is_list() ? (header.places + 1) * kWordBytes : 0)),
      values_(codes_ + round_up(header.codes * code_bytes_, kWordBytes)),
      text_(values_ + header.distinct * kWordBytes),
      starts_(text_ + round_up(header.text_bytes, kWordBytes)),
      postings_(starts_ + (header.has_each_value_once() ? 0 : (header.distinct + 2) * kWordBytes)),
      end_(postings_ + round_up(header.postings * sizeof(NodeId), kWordBytes)) {}

Key StoredColumn::key_of(Code code, std::vector<char>& room) const {
  if (type() == AttributeType::kFloat) return std::bit_cast<double>(word_of(code));
  if (type() < AttributeType::kFloat) return std::bit_cast<std::int64_t>(word_of(code));
  const std::uint64_t first = word_of(code - 1);
  const auto text = section_.range(text_ + first, word_of(code) - first, room);
  return std::string_view(text.data(), text.size());
}

std::string StoredColumn::text_of(Code code) const {
  const std::uint64_t first = word_of(code - 1);
  return section_.text(text_ + first, word_of(code) - first);
}

StoredColumn::Code StoredColumn::partition_point(const std::function<bool(const Key&)>& is_before) const {
  std::vector<char> room;
  Code low = 1;
  for (Code high = codes(); low < high;) {
    const Code middle = low + (high - low) / 2;
    is_before(key_of(middle, room)) ? low = middle + 1 : high = middle;
  }
  return low;
}

Value StoredColumn::value(NodeId place) const {
  if (place >= header_.places) return {};
  const auto code_of = [&](std::uint64_t i) {
    return static_cast<Code>(section_.number(codes_ + i * code_bytes_, code_bytes_));
  };
  if (is_list()) {
    std::vector<std::string> texts;
    const std::uint64_t end = section_.number(lists_ + (place + std::uint64_t{1}) * kWordBytes, kWordBytes);
    for (std::uint64_t i = section_.number(lists_ + place * kWordBytes, kWordBytes); i < end; ++i) {
      if (const Code code = code_of(i); code != 0) texts.push_back(text_of(code));
    }
    return texts.empty() ? Value() : Value(std::move(texts));
  }
  const Code code = code_of(place);
  if (code == 0) return {};
  if (type() > AttributeType::kFloat) return text_of(code);
  if (type() == AttributeType::kFloat) return std::bit_cast<double>(word_of(code));
  const auto integer = std::bit_cast<std::int64_t>(word_of(code));
  return type() == AttributeType::kBoolean ? Value(integer != 0) : Value(integer);
}

std::uint64_t StoredColumn::first_posting(Code code) const {
  if (header_.has_each_value_once()) return code == 0 ? 0 : header_.missing + code - 1;
  return section_.item<std::uint64_t>(starts_ + code * kWordBytes);
}

NodeId StoredColumn::find(const Key& key) const {
  std::vector<char> room;
  // Ids are often row numbers.
  const auto* number = std::get_if<std::int64_t>(&key);
  const bool is_in_line = number != nullptr && static_cast<std::uint64_t>(*number) < header_.distinct &&
                          key_of(static_cast<Code>(*number + 1), room) == key;
  const Code code =
      is_in_line ? static_cast<Code>(*number + 1) : partition_point([&](const Key& other) { return other < key; });
  if (!is_in_line && (code >= codes() || key_of(code, room) != key)) return kNoNode;
  return static_cast<NodeId>(section_.number(postings_ + first_posting(code) * sizeof(NodeId), sizeof(NodeId)));
}

}  // namespace tiervec
