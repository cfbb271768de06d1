// Reads the values of Arrow arrays of one type, as the Arrow columnar format lays them out.
#pragma once

#include "core/io/tables/arrow_data.h"
#include "core/io/tables/table.h"

namespace tiervec {

bool is_present(const ArrowData& data, std::int64_t row);

class ArrowColumn {
 public:
  /// Any type is taken. The values of one that is of no use are unfit.
  explicit ArrowColumn(const ArrowType& type);

  /// With no name.
  Field field() const;
  /// Whether it has numbers, or lists of them to any depth.
  bool holds_numbers() const;
  /// Its type in words.
  std::string description() const;

  Datum at(const ArrowData& data, std::int64_t row) const;
  /// For one that holds numbers. Returns false at a null.
  bool append_numbers(const ArrowData& data, std::int64_t row, std::vector<float>& into) const;

 private:
  enum class Code {
    kUnfit,
    kNull,
    kBoolean,
    kNumber,
    kDecimal,
    kString,
    kStringView,
    kUuid,
    kDate,
    kTimeOfDay,
    kTimestamp,
    kList,
    kListView,
    kFixedList,
    kDictionary,
    kRuns,
  };

  void parse_format(std::string_view format);
  bool is_list() const { return code_ >= Code::kList && code_ <= Code::kFixedList; }
  std::int64_t integer(const ArrowData& data, std::size_t buffer, std::int64_t row) const;
  /// The first item of a list or byte of a string, and the one after the last.
  std::pair<std::int64_t, std::int64_t> range(const ArrowData& data, std::int64_t row) const;
  /// For a dictionary or runs: the array of its values, and the place there.
  std::pair<const ArrowData*, std::int64_t> decode(const ArrowData& data, std::int64_t row) const;
  Matrix numbers(const ArrowData& data, std::int64_t first, std::int64_t count) const;
  Datum number(const ArrowData& data, std::int64_t row) const;
  std::string text(const ArrowData& data, std::int64_t row) const;

  Code code_ = Code::kUnfit;
  Scalar scalar_ = Scalar::kInt32;  // of its numbers, offsets, keys or ticks
  std::int64_t width_ = 0;          // the items of a fixed list, or the bytes of a decimal
  std::int64_t scale_ = 0;          // the ticks in a second or a day, or a decimal's places
  bool has_zone_ = false;
  std::string marked_type_;
  std::string unfit_;
  std::vector<ArrowColumn> inner_;  // of its items or values; runs have their ends first
};

}  // namespace tiervec
