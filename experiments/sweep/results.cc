#include "experiments/sweep/results.h"

#include <sys/utsname.h>
#include <unistd.h>

#include <fstream>
#include <numeric>

#include "core/io/text/cells.h"
#include "core/os/output_file.h"
#include "experiments/statistics.h"
#include "experiments/sweep/trials.h"

namespace tiervec::sweep {
namespace {

Json hardware() {
  std::string cpu = "unknown";
  std::ifstream lines("/proc/cpuinfo");
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with("model name")) cpu = line.substr(std::min(line.find(':') + 2, line.size()));
  }
  utsname system{};
  uname(&system);
  return {{"cpu", cpu},
          {"cores", available_cores()},
          {"memory_gib", (sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)) >> 30},
          {"system", fmt::format("{} {} {}", system.sysname, system.release, system.machine)}};
}

std::string cell_of(const Json& value) {
  if (!value.is_string()) return value.is_null() ? "" : one_line(value);
  return quoted_cell(value.get<std::string>());
}

void flatten(const std::string& prefix, const Json& object, Json& into) {
  for (const auto& [key, value] : object.items()) {
    if (value.is_object()) {
      flatten(prefix + key + ".", value, into);
    } else {
      into[prefix + key] = value;
    }
  }
}

}  // namespace

Json conditions_of(const Point& point, const Experiment& experiment) {
  static const Json machine = hardware();
  Json row = {{"series", point.series},
              {"on", point.on},
              {"device", point.device},
              {"emulated", point.device.find("emu:") != std::string::npos}};
  if (const Design* design = point.design()) {
    row.update({{"data", design->data->name()},
                {"vectors", design->count},
                {"data_checksum", design->data->checksum()},
                {"metric", name_of(design->data->metric())}});
    if (const auto* search = std::get_if<SearchWork>(&point.work)) {
      row.update({{"queries", design->data->queries().count},
                  {"queries_checksum", design->data->queries_checksum()},
                  {"k", experiment.k},
                  {"target_recall", search->recall},
                  {"in_flight", search->in_flight}});
    }
    if (const auto* updates = std::get_if<UpdateWork>(&point.work)) row["step"] = updates->step;
    row["options"] = design->settings.all();
  }
  row.update({{"threads", experiment.threads},
              {"seed", experiment.seed},
              {"seconds", experiment.seconds},
              {"quick", experiment.is_quick},
              {"version", version()},
              {"hardware", machine}});
  if (const auto* probe = std::get_if<probe::Point>(&point.work)) {
    row.update({{"payload", probe->payload},
                {"depth", probe->depth},
                {"threads", probe->threads},
                {"small_percent", probe->small_percent}});
  }
  if (point.device.starts_with("emu:") && point.device.find(',') == std::string::npos) {
    row["profile"] = to_toml(profile_of(point.device));
  }
  return row;
}

Json summarise(const Point& point, std::span<const Json> samples) {
  Json row = samples.back();
  Json least = Json::object();
  Json most = Json::object();
  for (const auto& [column, last] : samples.back().items()) {
    if (!last.is_number_float()) continue;
    std::vector<double> values;
    for (const Json& sample : samples) values.push_back(sample.value(column, last.get<double>()));
    row[column] = std::holds_alternative<UpdateWork>(point.work) ? mean_of(values) : median_of(values);
    least[column] = std::ranges::min(values);
    most[column] = std::ranges::max(values);
  }
  const std::string lead(lead_column_of(point));
  const double spread = (most.value(lead, 0.0) - least.value(lead, 0.0)) / row.value(lead, 1.0);
  row.update({{"rounds", samples.size()}, {"spread", spread}, {"least", least}, {"most", most}});
  return row;
}

std::string to_csv(std::span<const Json> rows) {
  std::vector<Json> flat(rows.size(), Json::object());
  Json columns = Json::object();
  for (std::size_t i = 0; i < rows.size(); ++i) {
    flatten("", rows[i], flat[i]);
    for (const auto& cell : flat[i].items()) columns[cell.key()] = cell.key();
  }
  flat.insert(flat.begin(), columns);
  std::string csv;
  for (const Json& row : flat) {
    for (const auto& column : columns.items()) csv += cell_of(row.value(column.key(), Json())) + ',';
    csv.back() = '\n';
  }
  return csv;
}

void write_results(const Path& folder, const Experiment& experiment, std::span<const Json> rows) {
  std::string lines;
  for (const Json& row : rows) lines += one_line(row) + '\n';
  write_text(folder / "results.jsonl", lines);
  write_text(folder / "results.csv", to_csv(rows));
  write_text(folder / "experiment.json", one_line(experiment.presentation) + '\n');
}

}  // namespace tiervec::sweep
