// The commands that go through an index's rows: count and export.
#include "core/io/export.h"

#include <fmt/format.h>

#include "cli/command.h"
#include "cli/output.h"
#include "core/base/error.h"
#include "core/io/text/text.h"
#include "core/math/vectors.h"
#include "index/internals.h"
#include "storage/manifest.h"

namespace tiervec::cli {
namespace {

Parameter rows_filter_parameter() { return {"--filter", "EXPR", "Only the vectors that pass (default: all)"}; }

Index open_for_rows(const Arguments& arguments) {
  return Index(arguments.text("INDEX"), {.on = "ssd", .threads = arguments.threads(), .options = arguments.settings()});
}

void run_count(const Arguments& arguments) {
  const std::uint64_t count = open_for_rows(arguments).count(arguments.text("--filter"));
  if (arguments.json()) return print_json({{"count", count}});
  fmt::print("{}\n", count);
}

/// Other programs name files manifest.json too, so that alone is no proof.
bool holds_an_index(const Path& folder) {
  std::error_code ignored;
  if (!std::filesystem::exists(folder / kManifestName, ignored)) return false;
  return std::ranges::any_of(std::filesystem::directory_iterator(folder, ignored), [](const auto& entry) {
    const std::string name = entry.path().filename();
    return name.ends_with(".section") || (name.starts_with("updates.") && name.ends_with(".log"));
  });
}

/// The output may be a link, or have a folder that is one.
void refuse_writing_in_an_index(const Path& out) {
  std::error_code ignored;
  const Path whole = std::filesystem::absolute(out);
  for (Path folder : {whole, whole.parent_path()}) {
    for (folder = std::filesystem::weakly_canonical(folder, ignored); folder.has_relative_path();
         folder = folder.parent_path()) {
      if (holds_an_index(folder))
        refuse("cannot export to {}: {} is an index; name a file outside it", out.string(), folder.string());
    }
  }
}

/// JSON Lines has no place for a schema.
void note_flags_for_building(const Info& info) {
  std::string flags;
  if (info.type != ElementType::kFloat32) flags += fmt::format(" --type {}", name_of(info.type));
  if (info.metric != Metric::kL2) flags += fmt::format(" --metric {}", name_of(info.metric));
  std::vector<std::string> typed;
  std::vector<std::string> untyped;
  for (const auto& [name, type] : info.attributes)
    type == "unknown" ? untyped.push_back(name) : typed.push_back(fmt::format("{}:{}", name, type));
  for (const auto& [flag, names] : {std::pair("--schema", typed), std::pair("--attribute-columns", untyped)}) {
    if (!names.empty()) flags += fmt::format(" {} {}", flag, shell_word(fmt::format("{}", fmt::join(names, ","))));
  }
  if (!flags.empty()) note("to build the same index from it, give" + flags);
}

void run_export(const Arguments& arguments) {
  const Path out = arguments.text("OUT");
  refuse_writing_in_an_index(out);
  check_export_name(out);
  const Index index = open_for_rows(arguments);
  const ExportedRows rows = Internals::rows_to_export(index, arguments.text("--filter"));
  const std::uint64_t count = write_export(out, rows);
  if (extension_of(out) == ".jsonl" && count > 0) note_flags_for_building(rows.info);
  if (arguments.json()) return print_json({{"exported", count}});
  fmt::print("{} vectors written to {}\n", count, out.string());
}

}  // namespace

Command count_command() {
  return {
      "count", "Count an index's vectors, exactly", {{"INDEX", "", "The index"}, rows_filter_parameter()}, run_count};
}

Command export_command() {
  return {"export",
          "Write an index's ids, vectors, attributes and labels to a file that build reads",
          {{"INDEX", "", "The index"}, {"OUT", "", "The file to write: .parquet or .jsonl"}, rows_filter_parameter()},
          run_export};
}

}  // namespace tiervec::cli
