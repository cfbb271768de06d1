#include "cli/inputs.h"

#include <fmt/format.h>

#include "core/base/error.h"
#include "core/io/lists.h"
#include "core/io/neighbours.h"
#include "core/io/shards.h"
#include "core/io/text/text.h"
#include "core/math/vectors.h"

namespace tiervec::cli {

Parameter type_parameter() {
  return {"--type", "T", "Elements of a plain .bin: float32, float16, bfloat16, uint8, int8"};
}
Parameter metric_parameter() { return {"--metric", "M", "l2 (default), ip or cosine"}; }

Parameter vector_column_parameter() {
  return {"--vector-column", "C", "The column or array of vectors; or several columns, as 'x,y' or 'dim_*'"};
}

std::vector<Parameter> with_column_parameters(bool takes_attributes, std::vector<Parameter> parameters) {
  parameters.push_back(vector_column_parameter());
  parameters.push_back({"--id-column", "C", "The column of ids, which are integers or strings"});
  if (!takes_attributes) return parameters;
  parameters.insert(
      parameters.end(),
      {{"--attribute-columns", "C,C", "Columns to store as attributes, for --filter; NAME:TYPE converts one"},
       {"--label-column", "C", "The column of labels"},
       {"--schema", "NAME:TYPE,...", "Declare attributes: boolean, integer, float, string, strings or timestamp"}});
  return parameters;
}

AttributeTypes schema_for(const Arguments& arguments) {
  AttributeTypes schema;
  for (const std::string& pair : arguments.names("--schema")) {
    const std::size_t colon = pair.rfind(':');
    if (colon == std::string::npos) refuse("--schema takes NAME:TYPE, such as price:float, not '{}'", pair);
    const std::string_view type = trim(std::string_view(pair).substr(colon + 1));
    const auto entry = schema.emplace(trim(std::string_view(pair).substr(0, colon)), type).first;
    if (entry->second != type) refuse("--schema gives '{}' two types, {} and {}", entry->first, entry->second, type);
  }
  if (arguments.has("--schema") && schema.empty()) refuse("--schema takes NAME:TYPE, such as price:float");
  return schema;
}

ColumnChoice columns_for(const Arguments& arguments, const Info* index) {
  arguments.exclude("--ids", "--id-column");
  arguments.exclude("--labels", "--label-column");
  ColumnChoice choice{arguments.text("--vector-column"), arguments.text("--id-column"),
                      arguments.names("--attribute-columns"), arguments.text("--label-column"), schema_for(arguments)};
  choice.ignores_ids = arguments.has("--ids");
  choice.ignores_labels = arguments.has("--labels");
  if (index != nullptr) choice.suit_to(*index);
  return choice;
}

VectorFile open_vectors(const Arguments& arguments, const std::string& name, Role role, const ColumnChoice& choice,
                        std::optional<ElementType> otherwise) {
  const Path path = arguments.text(name);
  if (arguments.has("--type"))
    return VectorFile::open(path, role, parse_element_type(arguments.text("--type")), choice);
  try {
    return VectorFile::open(path, role, {}, choice);
  } catch (const InputError&) {
    if (!otherwise || extension_of(path) != ".bin") throw;
    return VectorFile::open(path, role, otherwise, choice);
  }
}

VectorFile open_queries(const Arguments& arguments, const std::string& name, const VectorFile& data) {
  ColumnChoice choice{.dimension = data.view().dimension, .ignores_ids = true};
  try {
    return open_vectors(arguments, name, Role::kQueries, choice, data.view().type);
  } catch (const InputError&) {
    if (!arguments.has("--vector-column") || arguments.text(name) == "-") throw;
    choice.vector = arguments.text("--vector-column");
    return open_vectors(arguments, name, Role::kQueries, choice, data.view().type);
  }
}

Metric metric_for(const Arguments& arguments, const VectorFile& data) {
  return arguments.has("--metric") ? parse_metric(arguments.text("--metric")) : data.metric().value_or(Metric::kL2);
}

GivenData::GivenData(const Arguments& arguments, const VectorFile& file, const ColumnChoice& choice)
    : ids_(file.ids()), rows_(file.data()) {
  const std::size_t count = file.view().count;
  if (arguments.has("--ids")) {
    listed_ids_ = read_any_ids(arguments.text("--ids"), {.id_kind = choice.id_kind, .known_id = choice.known_id});
    if (listed_ids_.size() != count)
      refuse("{} has {} ids, but there are {} vectors", arguments.text("--ids"), listed_ids_.size(), count);
    ids_ = listed_ids_.integers;
    rows_.string_ids = listed_ids_.strings;
  }
  if (arguments.has("--labels")) rows_.labels = read_labels(arguments.text("--labels"), count);
}

void refuse_overwriting(const Arguments& arguments, const std::string& output,
                        std::initializer_list<const char*> inputs) {
  const Path path = arguments.text(output);
  for (const char* input : inputs) {
    for (const Path& file : arguments.has(input) ? list_shards(arguments.text(input)) : std::vector<Path>()) {
      if (std::error_code absent; std::filesystem::equivalent(path, file == "-" ? "/dev/stdin" : file, absent))
        refuse("the output {} is also an input, which it would overwrite; name another file", path.string());
    }
  }
}

void check_output(const Arguments& arguments, const std::string& output, std::initializer_list<const char*> inputs) {
  refuse_overwriting(arguments, output, inputs);
  check_output_name(arguments.text(output));
}

Parameter labels_parameter() {
  return {"--labels", "FILE", "The vectors' labels, for --filter: a line for each vector, with commas between them"};
}

void check_recall(double recall) {
  if (recall <= 0 || recall > 1) refuse("--recall must be above 0 and at most 1, not {}", recall);
}

SearchOptions search_options(const Arguments& arguments, std::size_t default_k) {
  arguments.exclude("-k", "--radius");
  SearchOptions options{.k = arguments.whole("-k", default_k)};
  if (options.k > kMaxK) refuse("k must be from 1 to {}, not {}", kMaxK, options.k);
  if (const auto radius = arguments.number("--radius")) options.radius = static_cast<float>(*radius);
  return options;
}

}  // namespace tiervec::cli
