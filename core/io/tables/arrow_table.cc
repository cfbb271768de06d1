#include "core/io/tables/arrow_table.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/io/tables/columns.h"
#include "core/math/vectors.h"

namespace tiervec {

ArrowTable::ArrowTable(std::string name, const ArrowType& type, std::uint64_t first_row) : first_row_(first_row) {
  schema_.name = std::move(name);
  for (std::size_t i = 0; i < type.children.size(); ++i) add_leaves(type.children[i], type.children[i].name, {i});
  add_frame_index(type);
}

void ArrowTable::add_leaves(const ArrowType& type, const std::string& name, const std::vector<std::size_t>& path) {
  if (type.format == "+s") {
    // Such a tensor is a struct of its values and its shape.
    const bool is_tensor = type.metadata_of("ARROW:extension:name") == "arrow.variable_shape_tensor";
    for (std::size_t i = 0; i < type.children.size() && (i == 0 || !is_tensor); ++i) {
      std::vector<std::size_t> longer = path;
      longer.push_back(i);
      add_leaves(type.children[i], is_tensor ? name : name + "." + type.children[i].name, longer);
    }
    return;
  }
  Leaf& leaf = leaves_.emplace_back(Leaf{path, ArrowColumn(type)});
  leaf.holds_numbers = leaf.column.holds_numbers();
  Field& field = schema_.fields.emplace_back(leaf.column.field());
  field.name = name;
  if (type.metadata_of(kUseKey) == "attribute") field.use = Field::Use::kAttribute;
  if (type.metadata_of(kUseKey) == "ids") field.use = Field::Use::kIds;
  if (type.metadata.contains(kMetricKey)) schema_.metric = parse_metric(type.metadata.at(kMetricKey));
  if (type.metadata.contains(kOriginKey)) schema_.id_origin = type.metadata.at(kOriginKey);
}

// An index of integers with no name may only be what filtering or shuffling has left. It gives ids only to a frame that
// stands for an array, which has no other place for them.
void ArrowTable::add_frame_index(const ArrowType& type) {
  const auto pandas = nlohmann::json::parse(type.metadata_of("pandas"), nullptr, false);
  if (!pandas.is_object() || !pandas.contains("index_columns")) return;
  const bool is_array = std::ranges::none_of(schema_.fields, [](const Field& field) { return field.holds_lists(); });
  const nlohmann::json& levels = pandas["index_columns"];
  for (const nlohmann::json& level : levels) {
    if (!level.is_string()) {
      if (levels.size() == 1) add_range(level, is_array);
      continue;
    }
    const auto field = std::ranges::find(schema_.fields, level.get<std::string>(), &Field::name);
    if (field == schema_.fields.end()) continue;
    const bool may_number = is_array || field->name != kUnnamedIndex;
    if (levels.size() == 1 && (field->type == "string" || (field->type == "integer" && may_number))) {
      field->use = Field::Use::kFrameIndex;
    } else if (!names_ids(field->name)) {
      field->use = Field::Use::kOnlyIfNamed;
    }
  }
}

void ArrowTable::add_range(const nlohmann::json& level, bool is_array) {
  const auto has_integer = [&](const char* key) { return level.contains(key) && level[key].is_number_integer(); };
  if (!has_integer("start") || !has_integer("stop") || !has_integer("step") || level["step"] == 0) return;
  const bool is_named = level.contains("name") && level["name"].is_string();
  const std::string name = is_named ? level["name"].get<std::string>() : std::string(kUnnamedIndex);
  if (!is_named && (!is_array || (level["start"] == 0 && level["step"] == 1))) return;
  if (std::ranges::count(schema_.fields, name, &Field::name) > 0) return;
  const auto start = level["start"].get<std::uint64_t>();
  const auto stop = level["stop"].get<std::uint64_t>();
  const auto step = level["step"].get<std::uint64_t>();
  range_ = {start, step, level["step"] > 0 ? divide_up(stop - start, step) : divide_up(start - stop, -step)};
  schema_.fields.push_back({.name = name, .use = Field::Use::kFrameIndex, .type = "integer"});
}

void ArrowTable::read(std::span<const std::size_t> columns, const Visit& visit) {
  std::vector<std::size_t> wanted;
  for (const std::size_t column : columns) {
    if (column < leaves_.size()) wanted.push_back(leaves_[column].path[0]);
  }
  const bool uses_range = wanted.size() < columns.size();
  std::ranges::sort(wanted);
  wanted.erase(std::unique(wanted.begin(), wanted.end()), wanted.end());
  read_batches(wanted, [&](const ArrowData& batch) {
    batch_ = &batch;
    for (row_ = 0; row_ < batch.length; ++row_, ++rows_) visit(*this);
  });
  if (range_ && uses_range && rows_ > 0 && rows_ != range_->rows) {
    refuse("{} has {} rows, but its pandas index '{}' is a range of {}; make that a column with reset_index()",
           schema_.name, rows_, schema_.fields.back().name, range_->rows);
  }
}

std::pair<const ArrowData*, std::int64_t> ArrowTable::locate(const Leaf& leaf) const {
  const ArrowData* data = batch_;
  std::int64_t row = row_;
  for (const std::size_t child : leaf.path) {
    if (!is_present(*data, row)) return {};
    row += data->offset;
    data = &data->children[child];
  }
  return {data, row};
}

Datum ArrowTable::at(std::size_t column) {
  if (range_ && column == leaves_.size()) return {static_cast<std::int64_t>(range_->start + rows_ * range_->step)};
  const auto [data, row] = locate(leaves_[column]);
  return data != nullptr ? leaves_[column].column.at(*data, row) : Datum();
}

void ArrowTable::append_numbers(std::span<const std::size_t> columns, std::vector<float>& into) {
  for (const std::size_t column : columns) {
    const std::string& name = schema_.fields[column].name;
    if (column == leaves_.size() || !leaves_[column].holds_numbers) {
      refuse("{}: the column '{}' holds {}, but vectors are numbers or lists of them", schema_.name, name,
             column == leaves_.size() ? "the frame's index" : leaves_[column].column.description());
    }
    const auto [data, row] = locate(leaves_[column]);
    if (data != nullptr && leaves_[column].column.append_numbers(*data, row, into)) continue;
    refuse("{}: row {} of '{}' {} (rows count from 0)", schema_.name, position(), name,
           data != nullptr && is_present(*data, row) ? "holds a null" : "is null");
  }
}

}  // namespace tiervec
