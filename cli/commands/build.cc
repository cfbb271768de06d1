// The commands that write a whole index: build and relayout.
#include "index/build.h"

#include "cli/inputs.h"
#include "cli/mpi.h"
#include "cli/writing.h"
#include "index/config/option_help.h"
#include "runtime/communicator.h"

namespace tiervec::cli {
namespace {

void run_build(const Arguments& arguments) {
  join_mpi_job();
  const ColumnChoice choice = columns_for(arguments);
  const VectorFile data = open_vectors(arguments, "DATA", Role::kBase, choice);
  const GivenData given(arguments, data, choice);
  BuildOptions options{layout_options(arguments), metric_for(arguments, data), given.ids()};
  options.schema = choice.schema;
  std::optional<VectorFile> queries;
  if (arguments.has("--queries")) {
    queries.emplace(open_queries(arguments, "--queries", data));
    options.queries = queries->view();
  }
  const Path directory = arguments.text("INDEX");
  if (!communicator().leads()) {
    options.progress = {};
    build(data.view(), directory, options, given.rows());
    return;
  }
  write_and_report(arguments, directory, [&] { return build(data.view(), directory, options, given.rows()); });
}

void run_relayout(const Arguments& arguments) {
  const Path directory = arguments.text("NEW");
  write_and_report(arguments, directory,
                   [&] { return explained_relayout(arguments.text("INDEX"), directory, layout_options(arguments)); });
}

}  // namespace

Command build_command() {
  return {
      "build", "Build an index from a file of vectors",
      with_layout_parameters(with_column_parameters(
          true,
          {{"DATA", "", "The vectors: a file, a folder of shards, a pattern in quotes, or - for standard input"},
           {"INDEX", "", "The directory to write"},
           metric_parameter(),
           type_parameter(),
           {"--ids", "FILE", "The vectors' ids, one on each line (default: row numbers)"},
           labels_parameter(),
           {"--queries", "SAMPLE", "Queries like those to come, which the index is fitted to"},
           {"--kind", "KIND", "graph or cluster"},
           {"--shards", "N", "Parts that are built apart and searched together (default: one for each MPI rank)"}})),
      run_build, option_help(Stage::kBuild)};
}

Command relayout_command() {
  return {"relayout", "Write an index in another layout, without building it again",
          with_layout_parameters({{"INDEX", "", "The index to read"}, {"NEW", "", "The directory to write"}}),
          run_relayout, option_help(Stage::kLayout)};
}

}  // namespace tiervec::cli
