// Parquet and Arrow files. A Python with pyarrow runs the package's own reader, which leaves the vectors and the other
// columns in a temporary directory.
#include <nlohmann/json.hpp>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/formats/formats.h"
#include "core/io/tables/values.h"
#include "core/io/text/text.h"
#include "core/math/vectors.h"
#include "core/os/output_file.h"
#include "core/os/process.h"
#include "core/os/temporary_directory.h"

namespace tiervec {
namespace {

/// python/tiervec/_arrow.py.
constexpr std::pair<std::string_view, std::string_view> kArrowReader[] = {
#include "arrow_reader.inc"
};

void run_arrow_reader(const Path& name, const Path& folder, const ColumnChoice& choice) {
  constexpr int kRefused = 2;
  constexpr int kUnable = 3;
  const Path program = folder / "read.py";
  write_text(program, kArrowReader[0].second);
  for (const std::string& python : choice.python.empty() ? pythons() : std::vector{choice.python}) {
    const int status = run_program({python, program.string(), folder.string()}).value_or(kUnable);
    if (status == 0) return;
    if (status == kRefused) refuse("{}: {}", name.string(), read_text(folder / "error", kAnySize));
    if (status != kUnable) fail("{} could not read {}", python, name.string());
  }
  refuse(
      "cannot read {}: Parquet and Arrow need Python with pyarrow and NumPy; run `pip install pyarrow numpy`, or name "
      "a Python that has them in TIERVEC_PYTHON",
      name.string());
}

}  // namespace

VectorTable read_arrow(const Path& name, std::span<const Path> paths, const ColumnChoice& choice) {
  using Json = nlohmann::ordered_json;
  std::filesystem::create_directories(cache_directory());
  const TemporaryDirectory folder(cache_directory());
  std::string names;
  for (const Path& path : paths) names += path.string() + '\0';
  write_text(folder.path() / "paths", names);
  const Json request = {{"vector", choice.vector},
                        {"id", choice.id},
                        {"attributes", choice.attributes},
                        {"types", choice.types},
                        {"ignores_ids", choice.ignores_ids}};
  write_text(folder.path() / "choice.json", request.dump(-1, ' ', false, Json::error_handler_t::replace));
  run_arrow_reader(name, folder.path(), choice);

  const Json summary = Json::parse(read_text(folder.path() / "summary.json", kAnySize));
  note(fmt::format("{}: {}", name.string(), summary.at("note").get<std::string>()));
  VectorTable table;
  table.matrix =
      rows_after_header(name, Blob::map(folder.path() / "vectors"), 0, summary.at("rows"), summary.at("dimension"),
                        scalar_of(parse_element_type(summary.at("type").get<std::string>())));
  // Each line has a list of some rows' values for the ids, and then one for each attribute.
  std::vector<Column> columns(1);
  for (const Json& attribute : summary.at("attributes")) columns.push_back({attribute.get<std::string>()});
  const Blob lines = Blob::map(folder.path() / "columns.jsonl");
  for (const std::string_view line : split(lines.text(), '\n')) {
    const Json batch = line.empty() ? Json::array() : Json::parse(line);
    for (std::size_t i = 0; i < batch.size(); ++i) {
      for (const Json& cell : batch[i]) {
        std::optional<Value> value = value_of_json(cell);
        if (!value)
          refuse("{}, row {}: {} cannot be stored as {}", name.string(), columns[i].values.size(), excerpt(cell.dump()),
                 i == 0 ? "an id" : "the attribute '" + columns[i].name + "'");
        columns[i].values.push_back(std::move(*value));
      }
    }
  }
  table.ids = ids_of_values(std::move(columns[0].values), choice.has_string_ids,
                            [&](std::size_t row) { return fmt::format("{}, row {}", name.string(), row); });
  std::move(columns.begin() + 1, columns.end(), std::back_inserter(table.attributes));
  return table;
}

}  // namespace tiervec
