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

Value StoredColumn::value(NodeId place) const {
  Value value;
  any_code(place, [&](Code code) {
    if (code == 0) return false;
    const Key key = key_of(code);
    if (const auto* integer = std::get_if<std::int64_t>(&key)) {
      value = type() == AttributeType::kBoolean ? Value(*integer != 0) : Value(*integer);
    } else if (const auto* real = std::get_if<double>(&key)) {
      value = *real;
    } else if (!is_list()) {
      value = std::string(std::get<std::string_view>(key));
    } else {
      if (value.index() == 0) value = std::vector<std::string>();
      std::get<std::vector<std::string>>(value).emplace_back(std::get<std::string_view>(key));
    }
    return false;
  });
  return value;
}

std::uint64_t StoredColumn::first_posting(Code code) const {
  if (header_.has_each_value_once()) return code == 0 ? 0 : header_.missing + code - 1;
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
