#include "core/io/export.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/base/error.h"
#include "core/base/instant.h"
#include "core/base/names.h"
#include "core/io/tables/arrow_files.h"
#include "core/io/tables/columns.h"
#include "core/io/text/literals.h"
#include "core/io/text/text.h"
#include "core/math/vectors.h"
#include "core/os/output_file.h"

namespace tiervec {
namespace {

using Description = nlohmann::json;
using Strings = std::vector<std::string>;

constexpr std::string_view kInMicroseconds = "timestamp us";
constexpr std::string_view kInNanoseconds = "timestamp ns";

ExportedRows::Next start_pass(const ExportedRows& rows) {
  constexpr std::size_t kBatchBytes = 4 << 20;
  const std::size_t fitting = kBatchBytes / (rows.info.dimension * sizeof(float));
  return rows.scan({.batch = std::clamp<std::size_t>(fitting, 1, ExportedRows::kMostBatchRows)});
}

Strings labels_in_line(const ScannedRows& rows, std::size_t row) {
  if (row >= rows.labels.size() || rows.labels[row].empty()) return {};
  const std::vector<std::string_view> labels = split(rows.labels[row], ',');
  return {labels.begin(), labels.end()};
}

Instant instant_in(const Value& value) { return Instant::parse(std::get<std::string>(value)).value_or(Instant()); }

std::optional<std::int64_t> ticks_of(const Instant& instant, bool in_nanoseconds) {
  const std::int64_t rate = in_nanoseconds ? 1'000'000'000 : 1'000'000;
  const std::int64_t part = instant.nanoseconds / (1'000'000'000 / rate);
  const std::int64_t borrowed = instant.seconds < 0 ? 1 : 0;  // or the earliest second would overflow on the way
  std::int64_t ticks = 0;
  const bool overflows = __builtin_mul_overflow(instant.seconds + borrowed, rate, &ticks) ||
                         __builtin_add_overflow(ticks, part - borrowed * rate, &ticks);
  return overflows ? std::nullopt : std::optional(ticks);
}

/// Microseconds reach every year, and nanoseconds only those from 1677 to 2262. Where neither will do, times are text.
void choose_time_units(const ExportedRows& rows, std::map<std::string, std::string>& types) {
  Strings names;
  for (const auto& [name, type] : rows.info.attributes) {
    if (type == "timestamp") names.push_back(name);
  }
  if (names.empty()) return;
  std::map<std::string, std::pair<bool, bool>> needs;
  const ExportedRows::Next next = rows.scan({.attributes = names, .vectors = false});
  while (const std::optional<ScannedRows> batch = next()) {
    for (const Column& column : batch->attributes) {
      auto& [is_fine, is_far] = needs[column.name];
      for (const Value& value : column.values) {
        const Instant instant = value.index() == 0 ? Instant() : instant_in(value);
        is_fine |= instant.nanoseconds % 1000 != 0;
        is_far |= !ticks_of(instant, true);
      }
    }
  }
  for (const std::string& name : names) {
    const auto [is_fine, is_far] = needs[name];
    types[name] = !is_fine ? kInMicroseconds : is_far ? "string" : kInNanoseconds;
  }
}

/// Lays out arrays in a message, as the Arrow columnar format has them.
class ArrayWriter {
 public:
  explicit ArrayWriter(ArrowMessage& message) : message_(message) {}

  Description plain(std::size_t length, Bytes bytes, const Description& validity = {}) {
    return array(length, {validity, message_.add_buffer(bytes)});
  }

  Description strings(std::span<const std::string> texts, const Description& validity = {}) {
    std::string joined;
    for (const std::string& text : texts) joined += text;
    return array(texts.size(), {validity, offsets(texts), message_.add_buffer(bytes_of(joined))});
  }

  Description lists(std::span<const Strings> rows, const Description& validity = {}) {
    Strings items;
    for (const Strings& row : rows) items.insert(items.end(), row.begin(), row.end());
    return array(rows.size(), {validity, offsets(rows)}, {strings(items)});
  }

  /// Arrow has no bfloat16, so that is widened.
  Description vectors(const ScannedRows& rows, const Info& info) {
    const std::size_t count = rows.ids.size() * info.dimension;
    std::vector<float> widened(info.type == ElementType::kBfloat16 ? count : 0);
    if (!widened.empty()) to_floats(rows.vectors.data(), info.type, widened);
    return array(rows.ids.size(), {Description()},
                 {plain(count, widened.empty() ? bytes_of(rows.vectors) : bytes_of(widened))});
  }

  Description attribute(std::span<const Value> values, std::string_view type) {
    if (type == "null") return array(values.size(), {Description()});
    const Description validity = bits(values, [](const Value& value) { return value.index() != 0; });
    if (type == "string") return strings(unwrapped<std::string>(values), validity);
    if (type == "strings") return lists(unwrapped<Strings>(values), validity);
    if (type == "int64") return plain(values.size(), bytes_of(unwrapped<std::int64_t>(values)), validity);
    if (type == "float64") return plain(values.size(), bytes_of(unwrapped<double>(values)), validity);
    if (type == "bool")
      return array(values.size(), {validity, bits(values, [](const Value& value) { return value == Value(true); })});
    std::vector<std::int64_t> ticks(values.size());
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (values[row].index() != 0) ticks[row] = ticks_of(instant_in(values[row]), type == kInNanoseconds).value_or(0);
    }
    return plain(values.size(), bytes_of(ticks), validity);
  }

 private:
  static Description array(std::size_t length, std::initializer_list<Description> buffers,
                           std::initializer_list<Description> children = {}) {
    return {
        {"length", length}, {"buffers", Description::array_t(buffers)}, {"children", Description::array_t(children)}};
  }

  template <typename T>
  static std::vector<T> unwrapped(std::span<const Value> values) {
    std::vector<T> items(values.size());
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (values[row].index() != 0) items[row] = std::get<T>(values[row]);
    }
    return items;
  }

  Description bits(std::span<const Value> values, bool (*test)(const Value&)) {
    std::vector<std::uint8_t> packed(divide_up(values.size(), 8));
    for (std::size_t row = 0; row < values.size(); ++row) packed[row / 8] |= (test(values[row]) ? 1 : 0) << row % 8;
    return message_.add_buffer(bytes_of(packed));
  }

  template <typename T>
  Description offsets(std::span<const T> rows) {
    std::vector<std::int32_t> ends = {0};
    for (const T& row : rows) {
      if (ends.back() + row.size() > INT32_MAX) fail("cannot export {} rows that have over 2 GiB of text", rows.size());
      ends.push_back(static_cast<std::int32_t>(ends.back() + row.size()));
    }
    return message_.add_buffer(bytes_of(ends));
  }

  ArrowMessage& message_;
};

std::uint64_t write_parquet(const Path& path, const ExportedRows& rows, OutputFile& file) {
  ArrowExport batches(rows);
  ArrowFiles python;
  const auto send = [&](const char* verb, ArrowMessage message) {
    message.head["do"] = verb;
    file.append(bytes_of(python.ask(path, message).body));
  };
  send("create", batches.schema());
  std::uint64_t count = 0;
  while (std::optional<ArrowMessage> batch = batches.next()) {
    count += batch->head["rows"].get<std::uint64_t>();
    send("write", std::move(*batch));
  }
  send("write", {});
  return count;
}

/// JSON has no infinity, so that is a string, as in Protocol Buffers' JSON.
std::string json_text_of(const Value& value) {
  if (const auto* real = std::get_if<double>(&value); real != nullptr && std::isinf(*real))
    return *real > 0 ? "\"Infinity\"" : "\"-Infinity\"";
  return std::visit(
      []<typename T>(const T& held) {
        if constexpr (std::is_same_v<T, std::monostate>) {
          return std::string("null");
        } else {
          return Description(held).dump(-1, ' ', false, Description::error_handler_t::replace);
        }
      },
      value);
}

/// Its shortest digits, unless a reader that rounds them twice, by way of a double, would get another float.
void append_element(std::string& line, float element, bool is_integer) {
  const std::size_t start = line.size();
  fmt::format_to(std::back_inserter(line), "{}", element);
  if (static_cast<float>(parse_real(std::string_view(line).substr(start)).value_or(0)) != element)
    line.replace(start, std::string::npos, fmt::format("{}", double{element}));
  if (!is_integer && line.find_first_of(".e", start) == std::string::npos) line += ".0";
}

std::uint64_t write_json_lines(const ExportedRows& rows, OutputFile& file) {
  const Info& info = rows.info;
  const ExportedRows::Next next = start_pass(rows);
  std::vector<float> vector(info.dimension);
  std::uint64_t count = 0;
  while (const std::optional<ScannedRows> batch = next()) {
    Strings keys;
    for (const Column& column : batch->attributes) keys.push_back(json_text_of(exported_name_of(column.name)));
    std::string text;
    for (std::size_t row = 0; row < batch->ids.size(); ++row, ++count) {
      text += fmt::format(R"({{"{}":{},"{}":)", kIdColumn,
                          json_text_of(info.has_string_ids ? Value(batch->string_ids[row]) : Value(batch->ids[row])),
                          kVectorColumn);
      to_floats(batch->vectors.data() + row * info.dimension * element_bytes(info.type), info.type, vector);
      for (const float& element : vector)
        append_element(text += &element == vector.data() ? '[' : ',', element, element_bytes(info.type) == 1);
      text += ']';
      for (std::size_t i = 0; i < keys.size(); ++i)
        text += fmt::format(",{}:{}", keys[i], json_text_of(batch->attributes[i].values[row]));
      if (info.has_labels) text += fmt::format(R"(,"{}":{})", kLabelsColumn, json_text_of(labels_in_line(*batch, row)));
      text += "}\n";
    }
    file.append(bytes_of(text));
  }
  return count;
}

}  // namespace

ArrowExport::ArrowExport(ExportedRows rows) : rows_(std::move(rows)) {
  constexpr Named<std::string_view> kArrowTypes[] = {
      {"boolean", "bool"}, {"integer", "int64"}, {"float", "float64"}, {"unknown", "null"}};
  for (const auto& [name, type] : rows_.info.attributes) types_[name] = unalias(type, kArrowTypes);
  choose_time_units(rows_, types_);
  next_ = start_pass(rows_);
}

ArrowMessage ArrowExport::schema() const {
  const Info& info = rows_.info;
  Description id = {{"name", kIdColumn}, {"type", info.has_string_ids ? "string" : "int64"}};
  id["metadata"][kUseKey] = "ids";
  if (!info.id_column.empty()) id["metadata"][kOriginKey] = info.id_column;
  const bool is_widened = info.type == ElementType::kBfloat16;
  Description vector = {{"name", kVectorColumn},
                        {"type", name_of(is_widened ? ElementType::kFloat32 : info.type)},
                        {"dimension", info.dimension}};
  vector["metadata"][kMetricKey] = name_of(info.metric);
  if (is_widened) vector["metadata"][kTypeKey] = name_of(info.type);
  Description fields = Description::array({id, vector});
  for (const auto& [name, type] : types_) {
    Description field = {{"name", exported_name_of(name)}, {"type", type}};
    field["metadata"][kUseKey] = "attribute";
    if (type == "string" && info.attributes.at(name) == "timestamp") field["metadata"][kTypeKey] = "timestamp";
    fields.push_back(std::move(field));
  }
  if (info.has_labels) fields.push_back({{"name", kLabelsColumn}, {"type", "strings"}});
  return {{{"fields", fields}}};
}

std::optional<ArrowMessage> ArrowExport::next() {
  const std::optional<ScannedRows> rows = next_();
  if (!rows) return std::nullopt;
  const std::size_t count = rows->ids.size();
  ArrowMessage message;
  ArrayWriter writer(message);
  Description columns = Description::array();
  columns.push_back(rows_.info.has_string_ids ? writer.strings(rows->string_ids)
                                              : writer.plain(count, bytes_of(rows->ids)));
  columns.push_back(writer.vectors(*rows, rows_.info));
  for (const auto& [name, type] : types_)
    columns.push_back(writer.attribute(std::ranges::find(rows->attributes, name, &Column::name)->values, type));
  if (rows_.info.has_labels) {
    std::vector<Strings> labels(count);
    for (std::size_t row = 0; row < count; ++row) labels[row] = labels_in_line(*rows, row);
    columns.push_back(writer.lists(labels));
  }
  message.head = {{"rows", count}, {"columns", std::move(columns)}};
  return message;
}

void check_export_name(const Path& path) {
  if (extension_of(path) != ".parquet" && extension_of(path) != ".jsonl")
    refuse("cannot export to {}: its name must end in .parquet or .jsonl", path.string());
}

std::uint64_t write_export(const Path& path, const ExportedRows& rows) {
  check_export_name(path);
  OutputFile file(path);
  const std::uint64_t count =
      extension_of(path) == ".parquet" ? write_parquet(path, rows, file) : write_json_lines(rows, file);
  file.publish();
  return count;
}

}  // namespace tiervec
