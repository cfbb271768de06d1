// Writes one attribute of a segment. It keeps a few bytes for each place in DRAM, and none of the text.
#pragma once

#include "index/attributes/key_sorter.h"
#include "index/attributes/stored_column.h"

namespace tiervec {

class ColumnWriter {
 public:
  ColumnWriter(const SegmentWriter& segment, AttributeType type, std::size_t places)
      : type_(type), lengths_(places, kVacant), items_(segment) {}

  /// Once for each place that holds a vector, in any order. The value is in its stored form.
  void add(NodeId place, const Value& value);
  StoredColumn::Header write(SectionWriter& section);

 private:
  static constexpr std::uint16_t kVacant = UINT16_MAX;

  /// Writes the lists, if it has any, and the codes. It completes the header's counts.
  void write_codes(SectionWriter& section, StoredColumn::Header& header);
  void write_values(SectionWriter& section, StoredColumn::Header& header);
  void write_postings(SectionWriter& section, const StoredColumn::Header& header);
  /// Each place comes once for each of its distinct keys.
  void for_each_posting(const std::function<void(NodeId place, bool is_new_key)>& visit);

  AttributeType type_;
  std::vector<std::uint16_t> lengths_;  // the keys at each place
  KeySorter items_;                     // a tag is a place, above the item's position in its list
};

}  // namespace tiervec
