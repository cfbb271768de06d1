// The truth command: exact answers by brute force.
#include "core/eval/truth.h"

#include "cli/inputs.h"
#include "cli/output.h"
#include "cli/progress_bar.h"
#include "core/io/neighbours.h"

namespace tiervec::cli {
namespace {

void run_truth(const Arguments& arguments) {
  arguments.refuse_settings();
  const SearchOptions options = search_options(arguments, 100);
  check_output(arguments, "OUT", {"DATA", "QUERIES"});
  ColumnChoice choice = columns_for(arguments);
  choice.ignores_labels = choice.ignores_attributes = true;
  const VectorFile data = open_vectors(arguments, "DATA", Role::kBase, choice);
  const VectorFile queries = open_queries(arguments, "QUERIES", data);
  const Metric metric = metric_for(arguments, data);
  const ThreadPool pool(arguments.threads(), progress_bar());
  Neighbours truth = options.radius ? exact_range(data.view(), queries.view(), metric, *options.radius, pool)
                                    : exact_neighbours(data.view(), queries.view(), metric, options.k, pool);
  for (VectorId& id : truth.ids) id = id == kNoId || data.ids().empty() ? id : data.ids()[id];
  std::vector<std::string> string_ids(data.data().string_ids ? truth.ids.size() : 0);
  for (std::size_t i = 0; i < string_ids.size(); ++i)
    string_ids[i] = truth.ids[i] == kNoId ? "" : text_at(*data.data().string_ids, truth.ids[i]);
  write_neighbours(arguments.text("OUT"), truth, {string_ids});
  if (arguments.json()) return print_json({{"queries", truth.queries()}, {"neighbours", truth.ids.size()}});
  fmt::print("{} neighbours of {} queries written to {}\n", truth.ids.size(), truth.queries(), arguments.text("OUT"));
}

}  // namespace

Command truth_command() {
  return {
      "truth", "Find the exact neighbours by brute force",
      with_column_parameters(false, {{"DATA", "", "The vectors"},
                                     {"QUERIES", "", "The queries"},
                                     {"OUT", "", "The file to write: .bin, .npz or .csv"},
                                     {"-k", "N", "Neighbours for each query (default: 100)"},
                                     {"--radius", "R", "Find all vectors at least this near, in place of the best k"},
                                     metric_parameter(),
                                     type_parameter()}),
      run_truth};
}

}  // namespace tiervec::cli
