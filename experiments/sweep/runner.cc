#include "experiments/sweep/runner.h"

#include <set>

#include "core/base/names.h"
#include "experiments/sweep/device_names.h"
#include "experiments/sweep/results.h"
#include "experiments/sweep/sample_log.h"
#include "experiments/sweep/trials.h"
#include "index/types/forecast.h"

namespace tiervec::sweep {
namespace {

void check_disk(const Experiment& experiment, const IndexCache& cache) {
  std::uint64_t needed = 0;
  for (const Json& build : list_builds(experiment, cache)) needed += build.at("disk_bytes").get<std::uint64_t>();
  std::filesystem::create_directories(cache.root());
  const std::uint64_t free = std::filesystem::space(cache.root()).available;
  if (needed > free) {
    fail("the indexes need up to {}, but {} has {} free; TIERVEC_CACHE moves the cache", format_bytes(needed),
         cache.root().string(), format_bytes(free));
  }
}

}  // namespace

void check_devices(const Experiment& experiment) {
  std::set<std::string> seen;
  std::string faults;
  for (const Point& point : experiment.points) {
    for (const std::string& device : devices_in(point.opened)) {
      try {
        if (seen.insert(device).second) probe::check_reachable(device);
      } catch (const Error& error) {
        faults += fmt::format("\n  {}, in {}: {}", device, point.series, error.what());
      }
    }
  }
  if (!faults.empty()) refuse("these devices cannot be opened:{}", faults);
}

std::vector<Json> list_builds(const Experiment& experiment, const IndexCache& cache) {
  std::vector<Json> builds;
  std::set<Path> seen;
  for (const Point& point : experiment.points) {
    const Design* design = point.design();
    if (design == nullptr || !seen.insert(cache.path_of(*design)).second) continue;
    const bool is_first = seen.insert(cache.path_of(*design).parent_path()).second;
    const bool is_cached = cache.has(*design);
    const Forecast expected = forecast(design->vectors(), design->data->metric(), design->settings);
    builds.push_back({{"series", point.series},
                      {"data", design->data->name()},
                      {"vectors", design->count},
                      {"action", is_cached                                 ? "cached"
                                 : is_first && !cache.relative_of(*design) ? "build"
                                                                           : "relayout"},
                      {"disk_bytes", is_cached ? 0 : expected.tier_bytes + expected.dram_bytes},
                      {"options", design->settings.all()}});
  }
  return builds;
}

std::vector<Json> run_experiment(const Experiment& experiment, const IndexCache& cache, const Path& folder,
                                 const Progress& progress) {
  SampleLog log(folder);
  check_disk(experiment, cache);
  Trials trials(experiment, cache, progress);
  const std::vector<Point>& points = experiment.points;
  std::vector<Json> rows;
  std::vector<std::string> keys;
  std::size_t rounds = 0;
  for (const Point& point : points) {
    keys.push_back(digest_of(rows.emplace_back(conditions_of(point, experiment))));
    rounds = std::max(rounds, point.rounds);
  }
  const auto attempt = [&](std::size_t i, const auto& work) {
    if (rows[i].contains("error")) return;
    try {
      work();
    } catch (const std::exception& error) {
      rows[i]["error"] = error.what();
      note(fmt::format("{} on {} failed: {}", points[i].series, points[i].device, error.what()));
    }
  };
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (log.of(keys[i]).size() < points[i].rounds) attempt(i, [&] { trials.prepare(points[i]); });
  }
  // Each round goes through all the points, so that a drift in the machine's speed falls on all of them alike.
  const ThreadPool pool(1, progress);
  for (std::size_t round = 0; round < rounds; ++round) {
    for (std::size_t i = 0; i < points.size(); ++i) {
      if (round >= points[i].rounds || round < log.of(keys[i]).size()) continue;
      pool.report("measuring", round * points.size() + i, rounds * points.size());
      attempt(i, [&] { log.add(keys[i], trials.sample(points[i], round)); });
    }
  }
  pool.report("measuring", 1, 1);
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (rows[i].contains("error")) continue;
    rows[i].update(summarise(points[i], log.of(keys[i]).first(points[i].rounds)));
    add_costs(points[i], experiment, rows[i]);
  }
  write_results(folder, experiment, rows);
  return rows;
}

}  // namespace tiervec::sweep
