// The truth command: exact answers by brute force.
#include "core/eval/truth.h"

#include "cli/inputs.h"
#include "cli/output.h"
#include "cli/progress_bar.h"
#include "core/base/error.h"
#include "core/io/neighbours.h"

namespace tiervec::cli {
namespace {

void run_truth(const Arguments& arguments) {
  arguments.refuse_settings();
  const SearchOptions options = search_options(arguments, 100);
  check_output_name(arguments.text("OUT"));
  const VectorFile data = open_vectors(arguments, "DATA", Role::kBase);
  const VectorFile queries = open_vectors(arguments, "QUERIES", Role::kQueries, data.view().type);
  const Metric metric = metric_for(arguments, data);
  const ThreadPool pool(arguments.threads(), progress_bar());
  Neighbours truth = options.radius ? exact_range(data.view(), queries.view(), metric, *options.radius, pool)
                                    : exact_neighbours(data.view(), queries.view(), metric, options.k, pool);
  for (VectorId& id : truth.ids) id = id == kNoId || data.ids().empty() ? id : data.ids()[id];
  write_neighbours(arguments.text("OUT"), truth);
  if (arguments.json()) return print_json({{"queries", truth.queries()}, {"neighbours", truth.ids.size()}});
  fmt::print("{} neighbours of {} queries written to {}\n", truth.ids.size(), truth.queries(), arguments.text("OUT"));
}

}  // namespace

Command truth_command() {
  return {"truth",
          "Find the exact neighbours by brute force",
          {{"DATA", "", "The vectors"},
           {"QUERIES", "", "The queries"},
           {"OUT", "", "The file to write: .bin, .npz or .csv"},
           {"-k", "N", "Neighbours for each query (default: 100)"},
           {"--radius", "R", "Find all vectors at least this near, in place of the best k"},
           metric_parameter(),
           type_parameter()},
          run_truth};
}

}  // namespace tiervec::cli
