#include "core/io/tables/arrow_column.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "core/base/names.h"
#include "core/io/text/literals.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

constexpr Named<Scalar> kArrowNumbers[] = {{"c", Scalar::kInt8},    {"C", Scalar::kUint8},  {"s", Scalar::kInt16},
                                           {"S", Scalar::kUint16},  {"i", Scalar::kInt32},  {"I", Scalar::kUint32},
                                           {"l", Scalar::kInt64},   {"L", Scalar::kUint64}, {"e", Scalar::kFloat16},
                                           {"f", Scalar::kFloat32}, {"g", Scalar::kFloat64}};

/// By how their formats start.
constexpr Named<std::string_view> kUnfitArrowTypes[] = {
    {"z", "binary data"}, {"Z", "binary data"},  {"vz", "binary data"}, {"w:", "binary data"}, {"tD", "a duration"},
    {"+s", "a struct"},   {"ti", "an interval"}, {"+m", "a map"},       {"+u", "a union"}};

constexpr std::size_t kUuidBytes = 16;

bool is_bit_set(const std::byte* bits, std::int64_t place) {
  return (static_cast<unsigned>(bits[place / 8]) >> (place % 8) & 1) != 0;
}

std::int64_t number_in_format(std::string_view text) {
  std::int64_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

std::int64_t ticks_per_second_of(char unit) {
  return unit == 's' ? 1 : unit == 'm' ? 1000 : unit == 'u' ? 1'000'000 : 1'000'000'000;
}

/// A decimal is an integer in two's complement, with `places` digits after the point.
std::string decimal_text(const std::byte* start, std::size_t bytes, std::int64_t places) {
  std::vector<std::uint32_t> limbs(bytes / sizeof(std::uint32_t));
  std::memcpy(limbs.data(), start, bytes);
  const bool is_negative = limbs.back() >> 31 != 0;
  for (std::size_t i = 0, carry = 1; is_negative && i < limbs.size(); ++i) {
    limbs[i] = ~limbs[i] + carry;
    carry = carry != 0 && limbs[i] == 0 ? 1 : 0;
  }
  std::string text;  // backwards
  while (std::ranges::count(limbs, 0U) < std::ssize(limbs) || std::ssize(text) <= std::max<std::int64_t>(places, 0)) {
    std::uint64_t rest = 0;
    for (std::size_t i = limbs.size(); i-- > 0; rest %= 10) {
      rest = rest << 32 | limbs[i];
      limbs[i] = rest / 10;
    }
    text += static_cast<char>('0' + rest);
  }
  if (places > 0) text.insert(places, ".");
  if (places < 0 && text != "0") text.insert(0, -places, '0');
  if (is_negative) text += '-';
  return {text.rbegin(), text.rend()};
}

std::string uuid_text(const std::byte* start) {
  std::string text;
  for (std::size_t i = 0; i < kUuidBytes; ++i)
    text += fmt::format("{}{:02x}", i >= 4 && i <= 10 && i % 2 == 0 ? "-" : "", static_cast<unsigned>(start[i]));
  return text;
}

Datum time_of_day(std::int64_t ticks, std::int64_t ticks_per_second) {
  const Datum time = datum_of_time(ticks, ticks_per_second, false);
  const auto& text = std::get<std::string>(time.value);
  return time.form == Datum::Form::kTime ? Datum{text.substr(text.find(' ') + 1)} : time;
}

}  // namespace

bool is_present(const ArrowData& data, std::int64_t row) {
  return data.buffers.empty() || data.buffers[0] == nullptr || is_bit_set(data.buffers[0], data.offset + row);
}

ArrowColumn::ArrowColumn(const ArrowType& type)
    : marked_type_(type.metadata_of(kTypeKey)), unfit_(type.metadata_of(kFaultKey)) {
  if (!unfit_.empty()) return;
  parse_format(type.format);
  if (!type.dictionary.empty()) code_ = Code::kDictionary;
  if (code_ != Code::kUnfit) {
    for (const ArrowType& inner : type.dictionary.empty() ? type.children : type.dictionary) inner_.emplace_back(inner);
    return;
  }
  const auto* known =
      std::ranges::find_if(kUnfitArrowTypes, [&](const auto& row) { return type.format.starts_with(row.name); });
  unfit_ = known != std::end(kUnfitArrowTypes) ? std::string(known->value)
                                               : fmt::format("a value of Arrow's format '{}'", excerpt(type.format));
}

void ArrowColumn::parse_format(std::string_view format) {
  constexpr Named<Code> kPlain[] = {{"n", Code::kNull},   {"b", Code::kBoolean},     {"u", Code::kString},
                                    {"U", Code::kString}, {"vu", Code::kStringView}, {"w:16", Code::kUuid},
                                    {"tdD", Code::kDate}, {"tdm", Code::kDate},      {"+l", Code::kList},
                                    {"+L", Code::kList},  {"+vl", Code::kListView},  {"+vL", Code::kListView},
                                    {"+r", Code::kRuns}};
  constexpr std::int64_t kMillisecondsInDay = 86'400'000;
  if (const auto* found = std::ranges::find(kArrowNumbers, format, &Named<Scalar>::name);
      found != std::end(kArrowNumbers)) {
    code_ = Code::kNumber;
    scalar_ = found->value;
  } else if (const auto* plain = std::ranges::find(kPlain, format, &Named<Code>::name); plain != std::end(kPlain)) {
    code_ = plain->value;
    if (format == "U" || format.ends_with('L') || format == "tdm") scalar_ = Scalar::kInt64;
    scale_ = format == "tdm" ? kMillisecondsInDay : 1;
  } else if (format.starts_with("+w:")) {
    code_ = Code::kFixedList;
    width_ = number_in_format(format.substr(3));
  } else if (format.size() >= 3 && (format.starts_with("ts") || format.starts_with("tt"))) {
    code_ = format[1] == 's' ? Code::kTimestamp : Code::kTimeOfDay;
    scale_ = ticks_per_second_of(format[2]);
    if (code_ == Code::kTimestamp || scale_ > 1000) scalar_ = Scalar::kInt64;
    has_zone_ = format.size() > 4;
  } else if (const auto parts = split(format, ','); format.starts_with("d:") && parts.size() > 1) {
    constexpr std::int64_t kMostPlaces = 400;
    scale_ = number_in_format(parts[1]);
    width_ = (parts.size() > 2 ? number_in_format(parts[2]) : 128) / 8;
    if (std::abs(scale_) <= kMostPlaces) code_ = Code::kDecimal;
  }
}

bool ArrowColumn::holds_numbers() const {
  return inner_.empty() ? code_ == Code::kNumber || code_ == Code::kDecimal : inner_.back().holds_numbers();
}

std::string ArrowColumn::description() const {
  if (is_list()) return "a list with " + inner_[0].description();
  if (!inner_.empty()) return inner_.back().description();
  return code_ == Code::kUnfit ? unfit_ : code_ == Code::kNull ? "a null" : "a value of the type " + field().type;
}

Field ArrowColumn::field() const {
  using Kind = Field::Kind;
  Field field = inner_.empty() ? Field() : inner_.back().field();
  if (is_list()) {
    const bool is_flat = field.kind == Kind::kWhole || field.kind == Kind::kReal;
    field.kind = is_flat ? Kind::kList : holds_numbers() && code_ == Code::kFixedList ? Kind::kTensor : Kind::kOther;
    field.length *= width_;
    field.type = "strings";
    if (marked_type_ == "bfloat16" && field.element == ElementType::kFloat32) field.element = ElementType::kBfloat16;
  } else if (code_ == Code::kNumber) {
    const bool is_real = scalar_ <= Scalar::kFloat16 || scalar_ == Scalar::kFloat64;
    field.kind = is_real ? Kind::kReal : Kind::kWhole;
    field.length = 1;
    field.element = element_type_of(scalar_).value_or(ElementType::kFloat32);
    field.type = is_real ? "float" : "integer";
  } else if (code_ == Code::kDecimal) {
    field.type = scale_ > 0 ? "float" : "integer";
  } else if (code_ == Code::kDate || code_ == Code::kTimestamp || marked_type_ == "timestamp") {
    field.type = "timestamp";
  } else if (code_ == Code::kBoolean) {
    field.type = "boolean";
  } else if (code_ >= Code::kString && code_ <= Code::kTimeOfDay) {
    field.type = "string";
  }
  return field;
}

std::int64_t ArrowColumn::integer(const ArrowData& data, std::size_t buffer, std::int64_t row) const {
  return load_integer(data.buffers[buffer] + (data.offset + row) * scalar_bytes(scalar_), scalar_);
}

std::pair<std::int64_t, std::int64_t> ArrowColumn::range(const ArrowData& data, std::int64_t row) const {
  if (code_ == Code::kFixedList) return {(data.offset + row) * width_, (data.offset + row + 1) * width_};
  const std::int64_t first = integer(data, 1, row);
  return {first, code_ == Code::kListView ? first + integer(data, 2, row) : integer(data, 1, row + 1)};
}

std::pair<const ArrowData*, std::int64_t> ArrowColumn::decode(const ArrowData& data, std::int64_t row) const {
  if (code_ == Code::kDictionary) return {data.dictionary.data(), integer(data, 1, row)};
  const ArrowData& ends = data.children[0];
  std::int64_t low = 0;
  for (std::int64_t high = ends.length - 1; low < high;) {
    const std::int64_t middle = (low + high) / 2;
    if (inner_[0].integer(ends, 1, middle) > data.offset + row) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return {&data.children[1], low};
}

Matrix ArrowColumn::numbers(const ArrowData& data, std::int64_t first, std::int64_t count) const {
  const std::size_t bytes = scalar_bytes(scalar_);
  const auto columns = static_cast<std::size_t>(count);
  return {{nullptr, {data.buffers[1] + (data.offset + first) * bytes, columns * bytes}}, 1, columns, scalar_};
}

Datum ArrowColumn::number(const ArrowData& data, std::int64_t row) const {
  const Matrix one = numbers(data, row, 1);
  if (scalar_ == Scalar::kFloat64) return {load<double>(one.row(0))};
  if (scalar_ == Scalar::kUint64) return datum_of_unsigned(load<std::uint64_t>(one.row(0)));
  if (scalar_ > Scalar::kFloat16) return {integer(data, 1, row)};
  float real = 0;
  row_to_floats(one, 0, {&real, 1});
  return datum_of_short_float(real, static_cast<ElementType>(scalar_));
}

std::string ArrowColumn::text(const ArrowData& data, std::int64_t row) const {
  if (code_ == Code::kString) {
    const auto [first, end] = range(data, row);
    return first == end ? "" : std::string(text_of({data.buffers[2] + first, data.buffers[2] + end}));
  }
  // A view has a length, and then a short string itself, or else its start, the number of a buffer and an offset.
  constexpr std::size_t kViewBytes = 16;
  constexpr std::size_t kMostInline = 12;
  const std::byte* view = data.buffers[1] + (data.offset + row) * kViewBytes;
  const std::size_t length = load<std::uint32_t>(view);
  if (length <= kMostInline) return std::string(text_of({view + 4, length}));
  return std::string(
      text_of({data.buffers[2 + load<std::uint32_t>(view + 8)] + load<std::uint32_t>(view + 12), length}));
}

Datum ArrowColumn::at(const ArrowData& data, std::int64_t row) const {
  if (code_ == Code::kUnfit) return unfit_datum(unfit_);
  if (code_ == Code::kNull || !is_present(data, row)) return {};
  switch (code_) {
    case Code::kBoolean:
      return {is_bit_set(data.buffers[1], data.offset + row)};
    case Code::kNumber:
      return number(data, row);
    case Code::kDecimal:
      return {decimal_text(data.buffers[1] + (data.offset + row) * width_, width_, scale_), Datum::Form::kDigits};
    case Code::kString:
    case Code::kStringView:
      return {text(data, row), marked_type_ == "timestamp" ? Datum::Form::kTime : Datum::Form::kPlain};
    case Code::kUuid:
      return {uuid_text(data.buffers[1] + (data.offset + row) * kUuidBytes)};
    case Code::kDate:
      return datum_of_date(integer(data, 1, row) / scale_ - (integer(data, 1, row) % scale_ < 0 ? 1 : 0));
    case Code::kTimeOfDay:
      return time_of_day(integer(data, 1, row), scale_);
    case Code::kTimestamp:
      return datum_of_time(integer(data, 1, row), scale_, has_zone_);
    case Code::kDictionary:
    case Code::kRuns: {
      const auto [values, place] = decode(data, row);
      return inner_.back().at(*values, place);
    }
    default:
      std::vector<Datum> items;
      for (auto [item, end] = range(data, row); item < end; ++item)
        items.push_back(inner_[0].at(data.children[0], item));
      return datum_of_list(items);
  }
}

bool ArrowColumn::append_numbers(const ArrowData& data, std::int64_t row, std::vector<float>& into) const {
  if (!is_present(data, row)) return false;
  const auto append = [&](const Matrix& from) {
    into.resize(into.size() + from.columns);
    row_to_floats(from, 0, std::span(into).last(from.columns));
    return true;
  };
  if (code_ == Code::kNumber) return append(numbers(data, row, 1));
  if (code_ == Code::kDecimal) {
    into.push_back(static_cast<float>(parse_real(std::get<std::string>(at(data, row).value)).value_or(NAN)));
    return true;
  }
  if (!is_list()) {
    const auto [values, place] = decode(data, row);
    return inner_.back().append_numbers(*values, place, into);
  }
  const auto [first, end] = range(data, row);
  const ArrowData& items = data.children[0];
  const bool is_flat = inner_[0].code_ == Code::kNumber;
  for (std::int64_t item = first; item < end && !(is_flat && items.buffers[0] == nullptr); ++item) {
    if (!(is_flat ? is_present(items, item) : inner_[0].append_numbers(items, item, into))) return false;
  }
  return !is_flat || first == end || append(inner_[0].numbers(items, first, end - first));
}

}  // namespace tiervec
