#include "experiments/sweep/results.h"

#include <numeric>

#include "core/io/text/cells.h"
#include "core/os/output_file.h"
#include "experiments/probe/host.h"
#include "experiments/profiles.h"
#include "experiments/statistics.h"
#include "experiments/sweep/device_names.h"
#include "experiments/sweep/trials.h"

namespace tiervec::sweep {
namespace {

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
  static const Json machine = probe::hardware();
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
                  {"k", search->k},
                  {"in_flight", search->in_flight}});
      row.update(search->effort > 0 ? Json{{"effort", search->effort}} : Json{{"target_recall", search->recall}});
      if (design->is_filtered)
        row.update({{"filter", search->filter}, {"metadata_checksum", design->data->metadata_checksum()}});
      if (search->load > 0) row["load"] = search->load;
      if (search->has_breakdown) row["has_breakdown"] = true;
      if (search->is_regrouped) row["regrouped"] = true;
      if (search->cores > 0) row.update({{"simulated", true}, {"cores", search->cores}, {"hosts", search->hosts}});
      const std::size_t cores = search->cores > 0 ? search->cores * search->hosts : point.threads;
      if (const auto host = host_stood_for(devices_in(point.opened), cores);
          host && (cores > 1 || search->in_flight != 1))
        row["host_cores"] = *host;
    }
    if (const auto* updates = std::get_if<UpdateWork>(&point.work)) row["step"] = updates->step;
    row["options"] = design->settings.all();
  }
  row.update({{"threads", point.threads},
              {"seed", experiment.seed},
              {"seconds", experiment.seconds},
              {"quick", experiment.is_quick},
              {"version", version()},
              {"hardware", machine}});
  if (point.threads > available_cores()) row["oversubscribed"] = true;
  if (!experiment.plugins.empty()) row["plugins"] = experiment.plugins;
  if (const auto* probe = std::get_if<probe::Point>(&point.work)) {
    row.update({{"payload", probe->payload}, {"depth", probe->depth}, {"small_percent", probe->small_percent}});
  }
  if (const std::optional<Profile> profile = sole_profile(point.opened)) row["profile"] = to_toml(*profile);
  return row;
}

Json summarise(const Point& point, std::span<const Json> samples) {
  const std::string lead(lead_column_of(point));
  Json row = samples.back();
  // The parts of a breakdown add up only within one round, so it is that of the round with the median rate.
  if (row.contains("breakdown")) {
    std::vector<Json> by_rate(samples.begin(), samples.end());
    std::ranges::sort(by_rate, {}, [&](const Json& sample) { return sample.value(lead, 0.0); });
    row["breakdown"] = by_rate[by_rate.size() / 2]["breakdown"];
  }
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
  const double spread = (most.value(lead, 0.0) - least.value(lead, 0.0)) / row.value(lead, 1.0);
  row.update({{"rounds", samples.size()}, {"spread", spread}, {"least", least}, {"most", most}});
  return row;
}

void add_costs(const Point& point, const Experiment& experiment, Json& row) {
  if (!std::holds_alternative<SearchWork>(point.work)) return;
  const VectorView vectors = point.design()->vectors();
  const auto raw_bytes = static_cast<double>(vectors.count * row_bytes(vectors));
  const double dram_bytes = row.at("dram_bytes");
  const double tier_bytes = raw_bytes * row.at("amplification").get<double>();
  row["dram_percent"] = 100 * (dram_bytes + (point.device == "dram" ? tier_bytes : 0)) / raw_bytes;
  if (!experiment.prices.contains(point.on)) return;
  const double cost = (dram_bytes * experiment.prices.at("dram") + tier_bytes * experiment.prices.at(point.on)) / 1e9;
  const auto for_each_million = [&](const Json& figures) { return 1e6 * cost / figures.at("qps").get<double>(); };
  row["cost"] = cost;
  row["cost_per_million_qps"] = for_each_million(row);
  row["least"]["cost_per_million_qps"] = for_each_million(row["most"]);
  row["most"]["cost_per_million_qps"] = for_each_million(row["least"]);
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
