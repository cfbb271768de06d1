#include "cli/inputs.h"

#include <fmt/format.h>

#include "core/base/error.h"
#include "core/io/text/text.h"
#include "core/math/vectors.h"

namespace tiervec::cli {

Parameter type_parameter() {
  return {"--type", "T", "Elements of a plain .bin: float32, float16, bfloat16, uint8, int8"};
}
Parameter metric_parameter() { return {"--metric", "M", "l2 (default), ip or cosine"}; }

VectorFile open_vectors(const Arguments& arguments, const std::string& name, Role role,
                        std::optional<ElementType> otherwise) {
  const Path path = arguments.text(name);
  if (arguments.has("--type")) return VectorFile::open(path, role, parse_element_type(arguments.text("--type")));
  try {
    return VectorFile::open(path, role);
  } catch (const InputError&) {
    if (!otherwise || extension_of(path) != ".bin") throw;
    return VectorFile::open(path, role, otherwise);
  }
}

Metric metric_for(const Arguments& arguments, const VectorFile& data) {
  return arguments.has("--metric") ? parse_metric(arguments.text("--metric")) : data.metric().value_or(Metric::kL2);
}

std::vector<VectorId> ids_for(const Arguments& arguments, const VectorFile& data) {
  if (!arguments.has("--ids")) return {data.ids().begin(), data.ids().end()};
  std::vector<VectorId> ids = read_ids(arguments.text("--ids"));
  if (ids.size() != data.view().count) {
    refuse("{} has {} ids, but there are {} vectors", arguments.text("--ids"), ids.size(), data.view().count);
  }
  return ids;
}

Parameter labels_parameter() {
  return {"--labels", "FILE", "The vectors' labels, for --filter: a line for each vector, with commas between them"};
}

std::vector<std::string> labels_for(const Arguments& arguments, const VectorFile& data) {
  std::vector<std::string> labels;
  if (!arguments.has("--labels")) return labels;
  for (const std::vector<std::string>& row : read_labels(arguments.text("--labels"), data.view().count)) {
    labels.push_back(fmt::format("{}", fmt::join(row, ",")));
  }
  return labels;
}

SearchOptions search_options(const Arguments& arguments, std::size_t default_k) {
  arguments.exclude("-k", "--radius");
  SearchOptions options{.k = arguments.whole("-k", default_k)};
  if (options.k > kMaxK) refuse("k must be from 1 to {}, not {}", kMaxK, options.k);
  if (const auto radius = arguments.number("--radius")) options.radius = static_cast<float>(*radius);
  return options;
}

}  // namespace tiervec::cli
