// One attribute of a segment. Its distinct values are sorted and numbered from 1, and 0 is the missing value. Each
// place has the codes of its values, and each code a posting list. So a comparison is a range of codes, whose places
// can be counted, tested and listed without a pass over the others.
#pragma once

#include <array>
#include <functional>
#include <span>

#include "index/attributes/keys.h"
#include "index/tiers/verified_section.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

class StoredColumn {
 public:
  using Code = std::uint32_t;
  static constexpr std::uint64_t kWordBytes = 8;

  /// As it is stored.
  struct Header {
    std::uint64_t type = 0;
    std::uint64_t places = 0;
    std::uint64_t distinct = 0;
    std::uint64_t codes = 0;
    std::uint64_t postings = 0;
    std::uint64_t missing = 0;
    std::uint64_t text_bytes = 0;

    std::size_t code_bytes() const { return distinct <= UINT8_MAX ? 1 : distinct <= UINT16_MAX ? 2 : 4; }
    /// Then the posting lists need no table of starts.
    bool has_each_value_once() const { return postings == missing + distinct; }
  };

  StoredColumn(const VerifiedSection& section, const Header& header, std::uint64_t offset);
  /// The offset of the next column.
  std::uint64_t end() const { return end_; }

  std::size_t places() const { return header_.places; }
  bool is_list() const { return type() == AttributeType::kStrings; }
  /// One more than the largest.
  Code codes() const { return static_cast<Code>(header_.distinct + 1); }
  /// The first code from 1 on whose key fails `is_before`.
  Code partition_point(const std::function<bool(const Key&)>& is_before) const;

  /// Whether the test holds for one of the place's codes.
  template <typename Test>
  bool any_code(NodeId place, Test test) const {
    if (place >= header_.places) return test(0);
    if (!is_list()) return test(code_at(place));
    const auto bounds = section_.item<std::array<std::uint64_t, 2>>(lists_ + place * sizeof(std::uint64_t));
    for (std::uint64_t i = bounds[0]; i < bounds[1]; ++i) {
      if (test(code_at(i))) return true;
    }
    return bounds[0] == bounds[1] && test(0);
  }
  void expect(Nodes places) const {
    for (const NodeId place : places)
      section_.expect(is_list() ? lists_ + place * sizeof(std::uint64_t) : codes_ + place * code_bytes_);
  }
  /// In its stored form.
  Value value(NodeId place) const;

  /// Where a code's places begin among all the postings. codes() gives their end.
  std::uint64_t first_posting(Code code) const;
  /// They may lie in `room`.
  Nodes postings(std::uint64_t first, std::uint64_t count, std::vector<NodeId>& room) const {
    return section_.range(postings_ + first * sizeof(NodeId), count, room);
  }
  /// The first place with this key, or kNoNode.
  NodeId find(const Key& key) const;

 private:
  AttributeType type() const { return static_cast<AttributeType>(header_.type); }
  /// A number's bits, or where a text ends.
  std::uint64_t word_of(Code code) const {
    return code == 0 ? 0 : section_.number(values_ + (code - 1) * kWordBytes, kWordBytes);
  }
  std::string text_of(Code code) const;
  /// A text may lie in `room`.
  Key key_of(Code code, std::vector<char>& room) const;
  Code code_at(std::uint64_t i) const {
    if (code_bytes_ == 1) return section_.item<std::uint8_t>(codes_ + i);
    return code_bytes_ == 2 ? section_.item<std::uint16_t>(codes_ + 2 * i) : section_.item<Code>(codes_ + 4 * i);
  }

  const VerifiedSection& section_;
  Header header_;
  std::size_t code_bytes_;
  // The offsets of its arrays.
  std::uint64_t lists_;
  std::uint64_t codes_;
  std::uint64_t values_;
  std::uint64_t text_;
  std::uint64_t starts_;
  std::uint64_t postings_;
  std::uint64_t end_;
};

}  // namespace tiervec
