// The commands that copy an index: snapshot and repair.

#include <vector>

#include "cli/output.h"
#include "cli/writing.h"
#include "core/base/error.h"

namespace tiervec::cli {
namespace {

void run_snapshot(const Arguments& arguments) {
  arguments.refuse_settings();
  write_and_report(arguments, arguments.text("COPY"),
                   [&] { snapshot(arguments.text("INDEX"), arguments.text("COPY")); });
}

void run_repair(const Arguments& arguments) {
  const std::vector<VectorId> lost = repair(arguments.text("INDEX"), arguments.text("NEW"), layout_options(arguments));
  const Info saved = info(arguments.text("NEW"));
  if (arguments.json()) return print_json({{"count", saved.count}, {"lost", lost}});
  note(fmt::format("saved {} vectors in {}; the ids of the {} that were lost follow", saved.count,
                   arguments.text("NEW"), lost.size()));
  for (const VectorId id : lost) fmt::print("{}\n", id);
}

}  // namespace

Command snapshot_command() {
  return {"snapshot",
          "Copy one committed state of an index, even beside its writer",
          {{"INDEX", "", "The index"}, {"COPY", "", "The directory to write"}},
          run_snapshot};
}

Command repair_command() {
  return {"repair", "Build a new index from what is sound in a damaged one, and list the lost ids",
          with_layout_parameters(
              {{"INDEX", "", "The damaged index, which is left as it is"}, {"NEW", "", "The directory to write"}}),
          run_repair};
}

}  // namespace tiervec::cli
