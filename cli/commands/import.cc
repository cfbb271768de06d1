// The import-diskann command: writes an index from one that DiskANN built.
#include "index/graph/diskann/import.h"

#include "cli/inputs.h"
#include "cli/writing.h"
#include "core/base/error.h"
#include "core/io/lists.h"
#include "core/math/vectors.h"

namespace tiervec::cli {
namespace {

void import_file(const Arguments& arguments) {
  DiskannHints hints;
  if (arguments.has("--type")) hints.type = parse_element_type(arguments.text("--type"));
  if (arguments.has("--metric")) hints.metric = parse_metric(arguments.text("--metric"));
  std::optional<VectorFile> data;
  if (arguments.has("--data")) {
    data = VectorFile::open(arguments.text("--data"), Role::kBase, hints.type);
    hints.vectors = data->view();
  }
  DiskannIndex from = read_diskann(arguments.text("FILE"), hints);
  if (data && !graph_fits_vectors(from)) {
    refuse("the graph of {} does not fit the vectors of {}; give those that it was built from, in the same order",
           arguments.text("FILE"), arguments.text("--data"));
  }
  BuildOptions options{layout_options(arguments)};
  const std::vector<VectorId> ids = arguments.has("--ids") ? read_ids(arguments.text("--ids")) : from.ids;
  if (arguments.has("--ids") && ids.size() != from.vectors.count) {
    refuse("{} has {} ids, but there are {} vectors", arguments.text("--ids"), ids.size(), from.vectors.count);
  }
  options.ids = ids;
  import_diskann(std::move(from), arguments.text("INDEX"), options);
}

void run_import(const Arguments& arguments) {
  write_and_report(arguments, arguments.text("INDEX"), [&] {
    import_file(arguments);
    return BuildReport();
  });
}

}  // namespace

Command import_command() {
  return {"import-diskann", "Write an index from one that DiskANN built, keeping its graph",
          with_layout_parameters(
              {{"FILE", "", "NAME_disk.index, or the memory graph NAME that lies beside NAME.data"},
               {"INDEX", "", "The directory to write"},
               {"--type", "T", "float32, uint8 or int8; needed unless diskannpy's metadata file is there"},
               {"--metric", "M", "l2, ip or cosine (default: what the files say, or else l2)"},
               {"--data", "FILE", "The vectors that it was built from; needed where it holds only PQ codes"},
               {"--ids", "FILE", "The vectors' ids, one on each line (default: its tags, or else row numbers)"}}),
          run_import};
}

}  // namespace tiervec::cli
