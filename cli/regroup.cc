// The regroup command: stores each vector of a grouped index with the cluster that queries search most.
#include "cli/inputs.h"
#include "cli/output.h"
#include "cli/progress_bar.h"

namespace tiervec::cli {
namespace {

void run_regroup(const Arguments& arguments) {
  Index index(arguments.text("INDEX"), {.threads = arguments.threads(), .options = arguments.settings()});
  if (arguments.has("QUERIES")) {
    const VectorFile queries = open_vectors(arguments, "QUERIES", Role::kQueries, index.info().type);
    index.search(queries.view(), {.effort = arguments.whole("--effort", 0)});
  }
  index.regroup(progress_bar());
  if (arguments.json()) return print_json(to_json(index.info()));
  print_info(index.info());
}

}  // namespace

Command regroup_command() {
  return {"regroup",
          "Group a cluster index's vectors to suit the queries it gets",
          {{"INDEX", "", "An index with the grouped layout"},
           {"QUERIES", "?", "A log of queries (default: a sample of the data)"},
           {"--effort", "N", "The effort that the queries are searched with"},
           type_parameter()},
          run_regroup};
}

}  // namespace tiervec::cli
