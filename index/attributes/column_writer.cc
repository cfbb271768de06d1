#include "index/attributes/column_writer.h"

#include <array>
#include <bit>

#include "core/base/error.h"

namespace tiervec {
namespace {

/// Bytes that sort as the numbers do.
std::string sortable(std::int64_t integer) { return big_endian(std::bit_cast<std::uint64_t>(integer) ^ kSignBit); }
std::string sortable(double real) {
  const auto bits = std::bit_cast<std::uint64_t>(real);
  return big_endian((bits & kSignBit) != 0 ? ~bits : bits | kSignBit);
}
std::string_view sortable(std::string_view text) { return text; }

std::uint64_t bits_of_sortable(std::string_view key, AttributeType type) {
  const std::uint64_t number = from_big_endian(key);
  return type == AttributeType::kFloat && (number & kSignBit) == 0 ? ~number : number ^ kSignBit;
}

template <typename Number>
void append_number(SectionWriter& section, Number number) {
  section.append(bytes_of(std::array{number}));
}

}  // namespace

void ColumnWriter::add(NodeId place, const Value& value) {
  std::uint16_t& length = lengths_[place] = 0;
  for_each_key(value, [&](const Key& key) {
    std::visit([&](auto item) { items_.add(sortable(item), std::uint64_t{place} << 32 | length++); }, key);
  });
}

StoredColumn::Header ColumnWriter::write(SectionWriter& section) {
  StoredColumn::Header header{.type = static_cast<std::uint64_t>(type_), .places = lengths_.size()};
  header.missing = header.postings = std::ranges::count(lengths_, 0);
  write_codes(section, header);
  write_values(section, header);
  write_postings(section, header);
  return header;
}

void ColumnWriter::write_codes(SectionWriter& section, StoredColumn::Header& header) {
  const bool is_list = type_ == AttributeType::kStrings;
  std::vector<std::uint32_t> firsts;
  if (is_list) {
    firsts.reserve(lengths_.size());
    for (const std::uint16_t length : lengths_) {
      append_number(section, header.codes);
      firsts.push_back(header.codes);
      header.codes += length == kVacant ? 0 : length;
    }
    append_number(section, header.codes);
  } else {
    header.codes = header.places;
  }
  if (header.codes >= UINT32_MAX) refuse("an attribute has too many values for one shard; use more shards");

  std::vector<StoredColumn::Code> codes(header.codes);
  NodeId last = kNoNode;
  items_.for_each([&](std::string_view /*key*/, std::uint64_t tag, bool is_new) {
    const auto place = static_cast<NodeId>(tag >> 32);
    header.distinct += is_new ? 1 : 0;
    header.postings += std::exchange(last, place) != place || is_new ? 1 : 0;
    codes[is_list ? firsts[place] + static_cast<std::uint32_t>(tag) : place] = header.distinct;
  });
  for (const StoredColumn::Code code : codes) section.append(bytes_of(std::array{code}).first(header.code_bytes()));
  section.pad_to(StoredColumn::kWordBytes);
}

void ColumnWriter::write_values(SectionWriter& section, StoredColumn::Header& header) {
  const bool is_text = type_ >= AttributeType::kString;
  items_.for_each([&](std::string_view key, std::uint64_t /*tag*/, bool is_new) {
    if (is_new) append_number(section, is_text ? header.text_bytes += key.size() : bits_of_sortable(key, type_));
  });
  if (header.text_bytes == 0) return;
  items_.for_each([&](std::string_view key, std::uint64_t /*tag*/, bool is_new) {
    if (is_new) section.append(bytes_of(key));
  });
  section.pad_to(StoredColumn::kWordBytes);
}

void ColumnWriter::for_each_posting(const std::function<void(NodeId, bool)>& visit) {
  NodeId last = kNoNode;
  items_.for_each([&](std::string_view /*key*/, std::uint64_t tag, bool is_new) {
    const auto place = static_cast<NodeId>(tag >> 32);
    if (std::exchange(last, place) != place || is_new) visit(place, is_new);
  });
}

void ColumnWriter::write_postings(SectionWriter& section, const StoredColumn::Header& header) {
  if (!header.has_each_value_once()) {
    append_number(section, std::uint64_t{0});
    std::uint64_t start = header.missing;
    for_each_posting([&](NodeId /*place*/, bool is_new_key) {
      if (is_new_key) append_number(section, start);
      ++start;
    });
    append_number(section, start);
  }
  for (NodeId place = 0; place < lengths_.size(); ++place) {
    if (lengths_[place] == 0) append_number(section, place);
  }
  for_each_posting([&](NodeId place, bool /*is_new_key*/) { append_number(section, place); });
  section.pad_to(StoredColumn::kWordBytes);
}

}  // namespace tiervec
