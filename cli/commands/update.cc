// The commands that change an index: insert, delete, alter, compact and regroup.
#include <cstdio>

#include "cli/inputs.h"
#include "cli/output.h"
#include "cli/progress_bar.h"
#include "core/base/error.h"
#include "core/io/lists.h"
#include "index/update/updater.h"

namespace tiervec::cli {
namespace {

Parameter batch_parameter() { return {"--batch", "N", "Rows that are made durable together (default: 1024)"}; }

OpenOptions options_for_updates(const Arguments& arguments) {
  OpenOptions options{.on = "ssd", .threads = arguments.threads(), .options = arguments.settings()};
  if (arguments.has("--build-memory")) options.options["build_memory"] = arguments.text("--build-memory");
  return options;
}

/// It is not an Index, since that would first link the vectors of the log, which only searches need.
struct Writer {
  explicit Writer(const Arguments& arguments) : engine(arguments.text("INDEX"), options_for_updates(arguments)) {}
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;
  /// A command finishes its merges before it ends, since no other writer may come to do them.
  ~Writer() { updater.stop_writing(); }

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
  const ColumnChoice choice = columns_for(arguments, &before);
  const VectorFile data = open_vectors(arguments, "DATA", Role::kBase, choice, before.type);
  const GivenData given(arguments, data, choice);
  const std::size_t count = data.view().count;
  UpdateOptions options = update_options(arguments);
  options.schema = choice.schema;
  const auto is_taken = [&](VectorId id) { return index.engine.snapshot()->locate(id).has_value(); };
  const Inserted inserted = index.updater.insert(
      data.view(), arguments.has("--ids") ? given.ids() : data.ids_to_insert(is_taken), given.rows(), options);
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

void delete_by_filter(const Arguments& arguments) {
  for (const char* other : {"IDS", "--id-column", "--batch"}) arguments.exclude(other, "--filter");
  Writer index(arguments);
  const BatchStep step{.filter = arguments.text("--filter")};
  const std::size_t deleted = index.updater.write({&step, 1}).deleted;
  if (arguments.json()) return print_json({{"deleted", deleted}, {"unknown", 0}, {"count", index.info().count}});
  note(fmt::format("deleted {} vectors; the index has {}", deleted, index.info().count));
}

void run_delete(const Arguments& arguments) {
  if (arguments.has("--filter")) return delete_by_filter(arguments);
  if (!arguments.has("IDS")) refuse("say what to delete: give a file of IDS, or --filter");
  Writer index(arguments);
  ColumnChoice choice{.id = arguments.text("--id-column")};
  choice.suit_to(index.info());
  const Ids ids = read_any_ids(arguments.text("IDS") == "-" ? "/dev/stdin" : arguments.text("IDS"), choice);
  const std::size_t unknown = index.updater.remove(ids.integers, {ids.strings}, update_options(arguments));
  if (arguments.json()) {
    return print_json({{"deleted", ids.size() - unknown}, {"unknown", unknown}, {"count", index.info().count}});
  }
  note(fmt::format("deleted {} vectors; {} ids were unknown; the index has {}", ids.size() - unknown, unknown,
                   index.info().count));
}

void run_alter(const Arguments& arguments) {
  const AttributeTypes declared = schema_for(arguments);
  const std::vector<std::string> dropped = arguments.names("--drop");
  if (declared.empty() && dropped.empty()) refuse("say what to change: give --schema or --drop");
  Writer index(arguments);
  index.updater.alter(declared, dropped);
  describe(arguments, index.info());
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
          {{"INDEX", "", "The index"},
           {"IDS", "?", "A file with one id on each line, or a table with a column of them"},
           {"--filter", "EXPR", "In place of IDS: delete all the vectors that pass, in one commit"},
           {"--id-column", "C", "The column of ids in that table"},
           batch_parameter()},
          run_delete};
}

Command alter_command() {
  return {"alter",
          "Declare, convert or drop an index's attributes",
          {{"INDEX", "", "The index"},
           {"--schema", "NAME:TYPE,...", "Add attributes, or convert them: integer to float, or string to timestamp"},
           {"--drop", "NAME,...", "Remove attributes and their values"},
           {"--build-memory", "SIZE", "DRAM that a conversion may use, as 8G (default: the build's)"}},
          run_alter};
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
