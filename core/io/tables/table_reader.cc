#include "core/io/tables/table_reader.h"

#include <fmt/format.h>

#include <algorithm>

#include "core/base/error.h"
#include "core/io/text/text.h"
#include "core/math/vectors.h"

namespace tiervec {
namespace {

ElementType common_element(const TableSchema& schema, std::span<const std::size_t> columns) {
  const ElementType first = schema.fields[columns[0]].element;
  const auto is_alike = [&](std::size_t column) { return schema.fields[column].element == first; };
  return std::ranges::all_of(columns, is_alike) ? first : ElementType::kFloat32;
}

/// A frame's index is the last resort, unless its name speaks of ids.
bool is_last_resort(const Field& field) {
  return field.use == Field::Use::kRowLabels || (field.use == Field::Use::kFrameIndex && !names_ids(field.name));
}

}  // namespace

TableReader::TableReader(std::string name, ColumnChoice choice, Keeping keeping, bool is_quiet)
    : name_(std::move(name)), choice_(std::move(choice)), keeping_(keeping), is_quiet_(is_quiet), vectors_(keeping) {
  for (const auto& [attribute, type] : choice_.schema) check_attribute_type(type);
}

void TableReader::add(TableSource& source) { read(source, !choice_.ignores_vectors); }

void TableReader::add(const std::string& name, const Matrix& matrix, TableSource* beside,
                      std::optional<Metric> metric) {
  if (!metric_) metric_ = metric;
  if (matrix_.rows == 0 && matrix.blob.owner) {
    first_name_ = name;
    matrix_ = matrix;
  } else if (matrix_.rows == 0 || matrix.rows > 0) {
    start_vectors(name, matrix.scalar, matrix.columns);
    gather_matrix(matrix);
    matrix_.rows += matrix.rows;
  }
  if (beside != nullptr) read(*beside, false);
}

void TableReader::start_vectors(const std::string& name, Scalar scalar, std::size_t dimension) {
  if (matrix_.rows == 0) {
    first_name_ = name;
    matrix_ = {{}, 0, dimension, scalar};
    return;
  }
  const std::string both = name == first_name_ ? fmt::format("from row {} on, the parts of {}", matrix_.rows, name)
                                               : fmt::format("{} and {}", first_name_, name);
  if (dimension != matrix_.columns) refuse("{} differ in dimension: {} and {}", both, matrix_.columns, dimension);
  if (scalar != matrix_.scalar) refuse("{} differ in type: {} and {}", both, name_of(matrix_.scalar), name_of(scalar));
  if (!matrix_.blob.owner) return;
  gather_matrix(matrix_);
  matrix_ = {{}, matrix_.rows, dimension, scalar};
}

void TableReader::gather_matrix(const Matrix& matrix) {
  for (std::size_t row = 0; row < matrix.rows; ++row)
    vectors_.append({matrix.row(row), matrix.stride() - matrix.gap_bytes});
}

void TableReader::gather_vector(const TableSchema& schema, std::uint64_t position, ElementType type) {
  if (matrix_.rows == 0) {
    first_place_ = fmt::format("{} {} {}", schema.unit == "line" ? "on" : "in", schema.unit, position);
    choice_.dimension = numbers_.size();
  } else if (numbers_.size() != matrix_.columns && schema.name == first_name_) {
    refuse("{}, {} {}: expected {} values, as {}, found {}", schema.name, schema.unit, position, matrix_.columns,
           first_place_, numbers_.size());
  } else if (numbers_.size() != matrix_.columns) {
    refuse("{} and {}, {} {}, differ in dimension: {} and {}", first_name_, schema.name, schema.unit, position,
           matrix_.columns, numbers_.size());
  }
  if (matrix_.rows == 0 || matrix_.scalar != scalar_of(type) || matrix_.blob.owner)
    start_vectors(schema.name, scalar_of(type), numbers_.size());
  elements_.resize(numbers_.size() * element_bytes(type));
  if (!numbers_.empty()) from_floats(numbers_, type, elements_.data());
  vectors_.append(elements_);
  ++matrix_.rows;
}

void TableReader::read(TableSource& source, bool has_vectors) {
  TableSchema schema = source.schema();
  const std::size_t own = schema.fields.size();
  if (own == 0 && has_vectors) return;
  std::vector<Datum> constants;
  for (const auto& [name, datum] : constants_) {
    if (std::ranges::count(schema.fields, name, &Field::name) > 0) continue;
    schema.fields.push_back({name, Field::Kind::kOther, Field::Use::kOnlyIfNamed});
    constants.push_back(datum);
  }
  // Where either has no header, as after `split`, the columns can only be matched by their places.
  if (rows_ && !(schema.has_names && first_.has_names) && schema.fields.size() == first_.fields.size()) {
    for (std::size_t column = 0; column < own; ++column) schema.fields[column].name = first_.fields[column].name;
  }
  if (!metric_) metric_ = schema.metric;
  const Binding binding = rows_ ? bind_later(schema) : bind_first(schema, has_vectors);
  std::vector<std::size_t> needed = binding.vector;
  if (!needed.empty() && std::ranges::max(needed) >= own)
    refuse("{}: a folder's name cannot be part of the vectors; name other columns with --vector-column", schema.name);
  for (std::size_t i = 0; i < binding.kept.size(); ++i) {
    const std::size_t column = binding.kept[i].value_or(SIZE_MAX);
    if (column != SIZE_MAX) is_seen_[i] = true;
    if (column < own) needed.push_back(column);
  }
  const ElementType type = has_vectors ? common_element(schema, binding.vector) : ElementType::kFloat32;
  if (has_vectors && matrix_.rows == 0)
    start_vectors(schema.name, scalar_of(type), binding.vector.size() * schema.fields[binding.vector[0]].length);

  ++parts_;
  rows_->start_part(schema.name, schema.unit);
  std::vector<Datum> kept(binding.kept.size());
  source.read(needed, [&](TableSource::Row& row) {
    if (has_vectors) {
      numbers_.clear();
      row.append_numbers(binding.vector, numbers_);
      gather_vector(schema, row.position(), type);
    }
    for (std::size_t i = 0; i < kept.size(); ++i) {
      if (const std::optional<std::size_t> column = binding.kept[i])
        kept[i] = *column < own ? row.at(*column) : constants[*column - own];
    }
    if (!kept.empty()) rows_->add(row.position(), kept);
  });
}

TableReader::Binding TableReader::bind_first(const TableSchema& schema, bool has_vectors) {
  ColumnChoice choice = choice_;
  if (!has_vectors) choice.vector.clear();
  choice.ignores_vectors = !has_vectors;
  first_ = schema;
  chosen_ = choose_columns(first_, choice);
  Binding binding{chosen_.vector, {chosen_.ids.begin(), chosen_.ids.end()}};
  for (ChosenColumns::Attribute& attribute : chosen_.attributes) {
    binding.kept.push_back(attribute.column);
    if (attribute.column && attribute.wanted.basis == WantedAttribute::Basis::kValues)
      attribute.wanted.type = schema.fields[*attribute.column].type;
  }
  if (chosen_.labels) binding.kept.push_back(chosen_.labels);
  rows_ = std::make_shared<DataRows>(binding.kept.size(), keeping_);
  is_seen_.resize(binding.kept.size());
  return binding;
}

std::vector<std::size_t> TableReader::match_vector(const TableSchema& schema, const ColumnFinder& finder) const {
  const auto is_list = [](const Field& field) { return field.kind == Field::Kind::kList; };
  std::vector<std::size_t> columns;
  for (const std::size_t column : chosen_.vector) {
    const Field& field = first_.fields[column];
    std::optional<std::size_t> found = finder.find(field.name);
    if (!found && chosen_.vector.size() == 1 && choice_.vector.empty() && is_list(field) &&
        std::ranges::count_if(schema.fields, is_list) == 1)
      found = std::ranges::find_if(schema.fields, is_list) - schema.fields.begin();
    if (!found) {
      refuse("{} and {} differ in the columns of their vectors: the second has no '{}'", first_.name, schema.name,
             excerpt(field.name));
    }
    columns.push_back(*found);
  }
  const bool is_open_ended = choice_.vector.empty() || choice_.vector.find('*') != std::string::npos;
  const auto next = columns.size() > 1 ? next_in_series(schema.fields[columns.back()].name) : std::nullopt;
  if (is_open_ended && next && finder.find(*next) && std::ranges::count(first_.fields, *next, &Field::name) == 0)
    refuse("{} and {} differ in dimension: only the second has the column '{}'", first_.name, schema.name, *next);
  return columns;
}

TableReader::Binding TableReader::bind_later(const TableSchema& schema) const {
  const ColumnFinder finder(schema);
  Binding binding{match_vector(schema, finder)};
  const auto match = [&](std::size_t column, bool is_needed) {
    binding.kept.push_back(finder.find(first_.fields[column].name));
    if (!binding.kept.back() && is_needed && !schema.is_sparse)
      refuse("{} has no column '{}', unlike {}", schema.name, excerpt(first_.fields[column].name), first_.name);
  };
  for (const std::size_t column : chosen_.ids) match(column, !is_last_resort(first_.fields[column]));
  if (const std::string id(kIdColumn);
      chosen_.ids.empty() && !choice_.ignores_ids && finder.find(id) && !ColumnFinder(first_).find(id))
    refuse("{} has a column of ids, unlike {}", schema.name, first_.name);
  for (const ChosenColumns::Attribute& attribute : chosen_.attributes) {
    if (attribute.is_named && attribute.column) {
      match(*attribute.column, true);
    } else {
      binding.kept.push_back(finder.find_attribute(attribute.wanted.name, choice_));
    }
  }
  if (chosen_.labels) match(*chosen_.labels, !choice_.labels.empty());
  return binding;
}

/// Which of the candidates it is.
std::optional<std::size_t> TableReader::settle_id_column() const {
  if (chosen_.ids.empty()) return std::nullopt;
  if (chosen_.is_id_sure) return 0;
  std::vector<std::size_t> unique;
  std::optional<std::size_t> last_resort;
  std::string repeat;
  for (std::size_t i = 0; i < chosen_.ids.size(); ++i) {
    const Field& field = first_.fields[chosen_.ids[i]];
    const std::size_t missing = DataColumn{rows_, i}.count_missing();
    if (missing == rows_->size() && missing > 0) continue;
    const auto rows = field.use == Field::Use::kRowLabels ? std::nullopt : rows_->find_repeat(i);
    if (is_last_resort(field)) {
      if (!rows && (missing == 0 || field.use == Field::Use::kRowLabels)) last_resort = i;
    } else if (!rows || (choice_.ignores_vectors && chosen_.ids.size() == 1)) {
      unique.push_back(chosen_.ids[i]);
    } else {
      repeat = fmt::format("{}: the column '{}' seems to hold the ids, but repeats the value of {}",
                           rows_->place_of(rows->second), excerpt(field.name), rows_->place_of(rows->first));
    }
  }
  if (unique.size() > 1) {
    refuse("{}: the columns {} could each hold the ids; name one with --id-column", name_,
           listed_columns(first_, unique));
  }
  if (!unique.empty()) return std::ranges::find(chosen_.ids, unique[0]) - chosen_.ids.begin();
  if (choice_.is_update && !repeat.empty())
    refuse("{}; remove the repeat, or if these are no ids, drop the column or name it in --attribute-columns", repeat);
  return last_resort;
}

/// Returns their column.
std::optional<std::size_t> TableReader::take_ids(VectorTable& table) const {
  const std::optional<std::size_t> candidate = settle_id_column();
  const auto is_named_like_ids = [&](std::size_t column) { return !is_last_resort(first_.fields[column]); };
  if (!candidate && !choice_.is_update && std::ranges::any_of(chosen_.ids, is_named_like_ids))
    table.data.id_column = kRowNumbers;
  if (!candidate) return std::nullopt;
  const Field& field = first_.fields[chosen_.ids[*candidate]];
  const DataColumn column{rows_, *candidate};
  const bool is_guess = !chosen_.is_id_sure && is_last_resort(field);
  const bool is_unnamed = is_guess && field.use == Field::Use::kRowLabels;
  Ids ids = ids_of(column, is_unnamed && choice_.id_kind == IdKind::kStrings ? IdKind::kAny : choice_.id_kind);
  if (is_guess && ids.strings && choice_.id_kind == IdKind::kIntegers) return std::nullopt;
  if (is_unnamed && !ids.strings && parts_ > 1) return std::nullopt;  // each shard may count its own
  table.are_ids_row_labels = is_guess && !ids.strings;
  if (table.are_ids_row_labels) {
    table.doubt = fmt::format(
        "the frame's index may hold row numbers or ids; to replace vectors, give --id-column '{}', and to add them, "
        "reset the index or remove that column",
        field.name);
  } else if (!chosen_.is_id_sure && !choice_.known_id.empty()) {
    table.doubt =
        fmt::format("its ids came from a column '{}', which {} lacks; if '{}' holds them, name it with --id-column",
                    choice_.known_id, name_, field.name);
  }
  table.ids = std::move(ids.integers);
  table.data.string_ids = ids.strings;
  if (first_.has_names && !is_unnamed && (ids.strings || field.name != kUnnamedIndex))
    table.data.id_column = field.name == kIdColumn && !first_.id_origin.empty() ? first_.id_origin : field.name;
  return chosen_.ids[*candidate];
}

void TableReader::report(std::optional<std::size_t> id) const {
  const bool is_fixed = std::ranges::count(first_.fields, Field::Use::kVector, &Field::use) > 0;
  if (is_quiet_ || is_fixed || (first_.fields.size() == 1 && !chosen_.vector.empty())) return;
  std::vector<bool> is_taken(first_.fields.size());
  std::vector<std::string> parts;
  const auto tell = [&](std::string_view what, const std::vector<std::size_t>& columns) {
    for (const std::size_t column : columns) is_taken[column] = true;
    if (!columns.empty()) parts.push_back(fmt::format("{} {}", what, listed_columns(first_, columns)));
  };
  tell("the vectors are", chosen_.vector);
  if (id) tell("the ids are", {*id});
  if (chosen_.labels) tell("the labels are", {*chosen_.labels});
  std::vector<std::size_t> columns;
  for (const ChosenColumns::Attribute& attribute : chosen_.attributes) {
    if (attribute.column) columns.push_back(*attribute.column);
  }
  tell("the attributes are", columns);
  columns.clear();
  for (std::size_t column = 0; column < is_taken.size(); ++column) {
    if (!is_taken[column]) columns.push_back(column);
  }
  tell("skipped", columns);
  if (!parts.empty()) note(fmt::format("{}: {}", name_, fmt::join(parts, "; ")));
}

VectorTable TableReader::finish() {
  VectorTable table{matrix_};
  table.metric = metric_;
  if (!matrix_.blob.owner) {
    table.matrix.blob = vectors_.finish();
    if (matrix_.rows == 0 && matrix_.columns == 0) table.matrix.columns = choice_.dimension;
    if (matrix_.rows == 0 && table.matrix.columns == 0 && !choice_.ignores_vectors)
      refuse("{} holds no vectors", name_);
  }
  if (!rows_) return table;
  std::optional<PageWindow> window;
  if (rows_->is_large()) window.emplace();
  rows_->finish();
  const std::optional<std::size_t> id = take_ids(table);
  std::size_t column = chosen_.ids.size();
  for (const ChosenColumns::Attribute& attribute : chosen_.attributes) {
    if (is_seen_[column]) table.data.attributes.push_back(attribute_of({rows_, column}, attribute.wanted));
    ++column;
  }
  if (chosen_.labels) table.data.labels = labels_of({rows_, column});
  report(id);
  return table;
}

}  // namespace tiervec
