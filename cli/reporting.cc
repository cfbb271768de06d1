#include "cli/reporting.h"

#include <set>

#include "cli/inputs.h"
#include "cli/output.h"
#include "cli/progress_bar.h"
#include "core/base/names.h"
#include "core/io/text/text.h"
#include "experiments/sweep/report.h"
#include "experiments/sweep/runner.h"

namespace tiervec::cli {
namespace {

bool is_off_target(const Json& row) { return row.value("off_target", false); }

std::string_view label_of(const Json& row) {
  if (row.value("simulated", false)) return " (simulated)";
  return row.value("emulated", false) ? " (emulated)" : "";
}

/// All that a search's series may sweep.
Options settings_of(const Json& row) {
  Options settings = row.value("options", Options());
  for (const char* key : {"threads", "cores", "hosts", "k", "filter", "in_flight", "load",
                          row.contains("target_recall") ? "target_recall" : "effort"}) {
    if (row.contains(key)) settings[key] = one_line(row[key]);
  }
  const std::string profile = row.value("profile", "");
  for (const std::string_view line : split(profile, '\n')) {
    if (const auto sides = split(line, '='); sides.size() == 2) settings.emplace(trim(sides[0]), trim(sides[1]));
  }
  return settings;
}

/// For each row, the values that tell it from others of its series on its device and data.
std::vector<std::string> swept_values(std::span<const Json> rows) {
  const auto family = [](const Json& row) { return one_line({row["series"], row["on"], row.value("data", "")}); };
  std::map<std::string, std::map<std::string, std::set<std::string>>> seen;
  for (const Json& row : rows) {
    for (const auto& [key, value] : settings_of(row)) seen[family(row)][key].insert(value);
  }
  std::vector<std::string> all;
  for (const Json& row : rows) {
    std::string& words = all.emplace_back();
    for (const auto& [key, value] : settings_of(row))
      words += seen[family(row)][key].size() > 1 ? fmt::format(", {} {}", key, value) : "";
  }
  return all;
}

std::string figures_of(const Json& row) {
  if (row.contains("error")) return "failed: " + row["error"].get<std::string>();
  const auto number = [&](const char* column) { return row.at(column).get<double>(); };
  if (row.contains("iops")) {
    return fmt::format("{:>7} B, depth {:>3} {:>12.0f} reads/s {:>7.2f} GB/s {:>8.2f} us", number("payload"),
                       number("depth"), number("iops"), number("gigabytes_per_second"), number("latency_us"));
  }
  if (row.contains("insert_us")) {
    return fmt::format("{:>7.0f} us an insert {:>7.0f} us a delete", number("insert_us"), number("delete_us"));
  }
  return fmt::format("recall {:.3f}{} {:>8.0f} queries/s {:>7.1f} reads {:>10} stored", number("recall"),
                     is_off_target(row) ? '*' : ' ', number("qps"), number("reads_per_query"),
                     format_bytes(row.at("index_bytes")));
}

void print_rows(std::span<const Json> rows) {
  std::vector<std::string> names;
  const std::vector<std::string> swept = swept_values(rows);
  std::size_t width = 0;
  for (const Json& row : rows) {
    const std::string data = row.contains("data") ? row.value("data", "") + ", " : "";
    names.push_back(fmt::format("{}{} on {}{}{}", data, row.value("series", ""), row.value("device", ""), label_of(row),
                                swept[names.size()]));
    width = std::max(width, names.back().size());
  }
  for (std::size_t i = 0; i < rows.size(); ++i) fmt::print("{:<{}}  {}\n", names[i], width, figures_of(rows[i]));
  if (std::ranges::any_of(rows, is_off_target))
    fmt::print("* not at the target: even the least effort gives more recall\n");
}

void print_claims(const Path& folder) {
  for (const Json& claim : Json::parse(read_text(folder / "claims.json", 1 << 24))) {
    fmt::print("{}: {} ({})\n", claim.value("verdict", ""), claim.value("text", ""), claim.value("ours", ""));
  }
  fmt::print("the report is {}\n", (folder / "report.html").string());
}

}  // namespace

sweep::Overrides overrides_for(const Arguments& arguments, const std::string& data) {
  sweep::Overrides overrides{.options = arguments.settings(),
                             .recalls = arguments.numbers("--recall"),
                             .seed = arguments.seed(),
                             .threads = arguments.threads()};
  for (const double recall : overrides.recalls) check_recall(recall);
  if (!arguments.has(data)) {
    for (const char* name : {"--queries", "--truth", "--metric", "--type"}) {
      if (arguments.has(name)) refuse("{} is for vectors of your own: give {} too", name, data);
    }
    return overrides;
  }
  const Path base = arguments.text(data);
  sweep::DataFiles files{base.stem().string(), base, arguments.text("--queries"), arguments.text("--truth")};
  if (arguments.has("--metric")) files.metric = parse_metric(arguments.text("--metric"));
  if (arguments.has("--type")) files.type = parse_element_type(arguments.text("--type"));
  overrides.data = files;
  return overrides;
}

void run_and_report(const Arguments& arguments, const sweep::Experiment& experiment, const sweep::IndexCache& cache,
                    const Path& folder) {
  const std::vector<Json> rows = sweep::run_experiment(experiment, cache, folder, progress_bar());
  if (arguments.json()) {
    for (const Json& row : rows) print_json(row);
  } else {
    print_rows(rows);
  }
  if (sweep::write_report(folder) && !arguments.json()) print_claims(folder);
  const auto failed = std::ranges::count_if(rows, [](const Json& row) { return row.contains("error"); });
  if (failed > 0)
    fail("{} of {} points failed; the results of the rest are in {}", failed, rows.size(), folder.string());
}

}  // namespace tiervec::cli
