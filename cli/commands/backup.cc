// The commands that copy an index: snapshot and repair.

#include <vector>

#include "cli/output.h"
#include "cli/writing.h"
#include "core/base/error.h"
#include "index/layers/salvaged_attributes.h"

namespace tiervec::cli {
namespace {

void run_snapshot(const Arguments& arguments) {
  arguments.refuse_settings();
  write_and_report(arguments, arguments.text("COPY"), [&] {
    snapshot(arguments.text("INDEX"), arguments.text("COPY"));
    return BuildReport();
  });
}

void run_repair(const Arguments& arguments) {
  const std::vector<VectorId> lost = repair(arguments.text("INDEX"), arguments.text("NEW"), layout_options(arguments));
  const Info saved = info(arguments.text("NEW"));
  std::vector<std::string> names;
  if (saved.has_string_ids) {
    const StoredIndex damaged = StoredIndex::salvage(arguments.text("INDEX"));
    const SalvagedAttributes attributes(damaged);
    std::ranges::transform(lost, std::back_inserter(names), [&](VectorId id) { return attributes.string_id(id); });
    if (const std::size_t unnamed = std::erase(names, ""); unnamed > 0)
      note(fmt::format("{} vectors are lost with their string ids", unnamed));
  }
  if (arguments.json())
    return print_json({{"count", saved.count}, {"lost", saved.has_string_ids ? Json(names) : Json(lost)}});
  note(fmt::format("saved {} vectors in {}; the ids of the {} that were lost follow", saved.count,
                   arguments.text("NEW"), saved.has_string_ids ? names.size() : lost.size()));
  for (const std::string& name : names) fmt::print("{}\n", name);
  for (const VectorId id : saved.has_string_ids ? std::span<const VectorId>() : lost) fmt::print("{}\n", id);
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
