// The commands that change an index: insert, delete, compact and regroup.
#include <cstdio>

#include "cli/inputs.h"
#include "cli/output.h"
#include "cli/progress_bar.h"
#include "core/base/error.h"
#include "core/io/lists.h"
#include "core/io/text/text.h"
#include "index/update/updater.h"

namespace tiervec::cli {
namespace {

Parameter batch_parameter() { return {"--batch", "N", "Rows that are made durable together (default: 1024)"}; }

OpenOptions options_for_updates(const Arguments& arguments) {
  OpenOptions options{.on = "ssd", .threads = arguments.threads(), .options = arguments.settings()};
  if (arguments.has("--build-memory")) options.options["build_memory"] = arguments.text("--build-memory");
  return options;
}

/// An Index would first link the vectors of the log, which only searches need.
struct Writer {
  explicit Writer(const Arguments& arguments) : engine(arguments.text("INDEX"), options_for_updates(arguments)) {}

  Info info() const { return engine.snapshot()->info(); }

  Engine engine;
  Updater updater{engine};
};

UpdateOptions update_options(const Arguments& arguments) {
  return {arguments.whole("--batch", UpdateOptions().batch), [json = arguments.json()](std::size_t rows) {
            if (json) return print_json({{"committed", rows}});
            fmt::print("committed {}\n", rows);
            std::fflush(stdout);
          }};
}

void describe(const Arguments& arguments, const Info& info) {
  if (arguments.json()) return print_json(to_json(info));
  print_info(info);
}

void run_insert(const Arguments& arguments) {
  Writer index(arguments);
  const Info before = index.info();
  const VectorFile data = open_vectors(arguments, "DATA", Role::kBase, columns_for(arguments, &before), before.type);
  const std::size_t count = data.view().count;
  const std::vector<std::string> labels = labels_for(arguments, data);
  UpdateOptions options = update_options(arguments);
  options.labels = labels;
  const Ids ids = ids_for(arguments, data, before.has_string_ids);
  options.string_ids = ids.strings;
  options.attributes = data.attributes();
  const auto is_taken = [&](VectorId id) { return index.engine.snapshot()->locate(id).has_value(); };
  const Inserted inserted =
      index.updater.insert(data.view(), arguments.has("--ids") ? ids.integers : data.ids_to_insert(is_taken),
                           row_data_of(options.string_ids, options.labels, options.attributes), options);
  const bool chose_ids = inserted.first_id != kNoId;
  if (arguments.json()) {
    return print_json({{"inserted", count},
                       {"replaced", inserted.replaced},
                       {"first_id", chose_ids ? Json(inserted.first_id) : Json()},
                       {"count", index.info().count}});
  }
  note(fmt::format("inserted {} vectors{}; {} replaced others; the index has {}", count,
                   chose_ids ? fmt::format(", with ids from {}", inserted.first_id) : "", inserted.replaced,
                   index.info().count));
}

void run_delete(const Arguments& arguments) {
  Writer index(arguments);
  const Path path = arguments.text("IDS") == "-" ? "/dev/stdin" : arguments.text("IDS");
  const Ids ids = index.info().has_string_ids ? read_any_ids(path, true) : Ids{read_ids(path)};
  UpdateOptions options = update_options(arguments);
  options.string_ids = ids.strings;
  const std::size_t unknown = index.updater.remove(ids.integers, {values_in(options.string_ids)}, options);
  if (arguments.json()) {
    return print_json({{"deleted", ids.size() - unknown}, {"unknown", unknown}, {"count", index.info().count}});
  }
  note(fmt::format("deleted {} vectors; {} ids were unknown; the index has {}", ids.size() - unknown, unknown,
                   index.info().count));
}

void run_compact(const Arguments& arguments) {
  Writer index(arguments);
  index.updater.compact(progress_bar());
  describe(arguments, index.info());
}

void run_regroup(const Arguments& arguments) {
  Index index(arguments.text("INDEX"), {.threads = arguments.threads(), .options = arguments.settings()});
  if (arguments.has("QUERIES")) {
    const VectorFile queries = open_vectors(
        arguments, "QUERIES", Role::kQueries,
        {.vector = arguments.text("--vector-column"), .dimension = index.info().dimension, .ignores_ids = true},
        index.info().type);
    index.search(queries.view(), {.effort = arguments.whole("--effort", 0)});
  }
  index.regroup(progress_bar());
  describe(arguments, index.info());
}

}  // namespace

Command insert_command() {
  return {"insert", "Add vectors to an index, or replace those with the same ids",
          with_column_parameters(
              true, {{"INDEX", "", "The index"},
                     {"DATA", "", "The vectors"},
                     {"--ids", "FILE", "Their ids, one on each line (default: those after the index's largest)"},
                     labels_parameter(),
                     batch_parameter(),
                     type_parameter()}),
          run_insert};
}

Command delete_command() {
  return {"delete",
          "Delete vectors from an index",
          {{"INDEX", "", "The index"}, {"IDS", "", "A file with one id on each line"}, batch_parameter()},
          run_delete};
}

Command compact_command() {
  return {"compact",
          "Merge an index's updates and free the room of deleted vectors",
          {{"INDEX", "", "The index"},
           {"--build-memory", "SIZE", "DRAM that the merge may use, as 8G (default: the build's)"}},
          run_compact};
}

Command regroup_command() {
  return {"regroup",
          "Group a cluster index's vectors to suit the queries it gets",
          {{"INDEX", "", "An index with the grouped layout"},
           {"QUERIES", "?", "A log of queries (default: a sample of the data)"},
           {"--effort", "N", "The effort that the queries are searched with"},
           vector_column_parameter(),
           type_parameter()},
          run_regroup};
}

}  // namespace tiervec::cli
