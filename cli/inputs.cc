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
  if (takes_attributes)
    parameters.push_back({"--attribute-columns", "C,C", "Columns to store as attributes, for --filter"});
  return parameters;
}

ColumnChoice columns_for(const Arguments& arguments, const Info* index) {
  arguments.exclude("--ids", "--id-column");
  ColumnChoice choice{arguments.text("--vector-column"), arguments.text("--id-column"),
                      arguments.names("--attribute-columns")};
  choice.ignores_ids = arguments.has("--ids");
  if (index == nullptr) return choice;
  choice.dimension = index->dimension;
  choice.has_string_ids = index->has_string_ids;
  choice.types = index->attributes;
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

Ids ids_for(const Arguments& arguments, const VectorFile& data, bool wants_strings) {
  if (!arguments.has("--ids"))
    return {{data.ids().begin(), data.ids().end()}, {data.string_ids().begin(), data.string_ids().end()}};
  Ids ids = read_any_ids(arguments.text("--ids"), wants_strings);
  if (ids.size() != data.view().count) {
    refuse("{} has {} ids, but there are {} vectors", arguments.text("--ids"), ids.size(), data.view().count);
  }
  return ids;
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

std::vector<std::string> labels_for(const Arguments& arguments, const VectorFile& data) {
  if (!arguments.has("--labels")) return {};
  return read_label_lists(arguments.text("--labels"), data.view().count);
}

SearchOptions search_options(const Arguments& arguments, std::size_t default_k) {
  arguments.exclude("-k", "--radius");
  SearchOptions options{.k = arguments.whole("-k", default_k)};
  if (options.k > kMaxK) refuse("k must be from 1 to {}, not {}", kMaxK, options.k);
  if (const auto radius = arguments.number("--radius")) options.radius = static_cast<float>(*radius);
  return options;
}

}  // namespace tiervec::cli
