#include "experiments/sweep/experiment.h"

#include <array>
#include <cmath>

#include "core/base/checksum.h"
#include "core/base/names.h"
#include "experiments/profiles.h"
#include "experiments/simulation/simulator.h"
#include "experiments/sweep/device_names.h"
#include "experiments/sweep/presentation.h"
#include "index/config/presets.h"
#include "index/planner/design_planner.h"
#include "index/types/forecast.h"

namespace tiervec::sweep {
namespace {

using namespace std::string_view_literals;

constexpr std::array kFileKeys = {"title"sv,   "about"sv,   "data"sv,    "recall"sv, "k"sv,
                                  "queries"sv, "repeats"sv, "seconds"sv, "series"sv, "probe"sv,
                                  "figure"sv,  "claim"sv,   "prices"sv,  "plugin"sv, "simulate"sv};
constexpr std::array kDataKeys = {"name"sv, "base"sv,    "queries"sv, "truth"sv,     "metric"sv,
                                  "type"sv, "vectors"sv, "labels"sv,  "attributes"sv};
constexpr std::array kSeriesKeys = {"name"sv,    "data"sv,      "recall"sv,  "index"sv,  "on"sv,       "in_flight"sv,
                                    "updates"sv, "profile"sv,   "threads"sv, "effort"sv, "k"sv,        "filter"sv,
                                    "load"sv,    "breakdown"sv, "cores"sv,   "hosts"sv,  "simulate"sv, "regroup"sv};
constexpr std::array kUpdateKeys = {"built"sv, "rounds"sv, "share"sv};
constexpr std::array kProbeKeys = {"name"sv,          "on"sv,     "payload"sv, "depth"sv, "threads"sv,
                                   "small_percent"sv, "profile"sv};

constexpr std::size_t kQuickVectors = 20'000;
constexpr std::size_t kQuickQueries = 200;
constexpr std::size_t kQuickUpdateRounds = 2;
constexpr std::size_t kMostPoints = 100'000;

/// The numbers under a key, or else the one given.
template <typename T>
std::vector<T> axis(const TomlTable& table, std::string_view key, double least, double most, T otherwise) {
  const std::vector<double> values = table.numbers(key, least, most, std::is_integral_v<T>);
  return values.empty() ? std::vector<T>{otherwise} : std::vector<T>(values.begin(), values.end());
}

/// Each item, once with each of the values in one of its fields.
template <typename Item, typename Value>
void sweep_over(std::vector<Item>& items, Value Item::*field, const std::vector<Value>& values) {
  if (items.size() * values.size() > kMostPoints) refuse("these lists make too many points");
  for (const Item& item : std::exchange(items, {})) {
    for (const Value& value : values) items.emplace_back(item).*field = value;
  }
}

DataFiles files_in(const TomlTable& table, const Path& folder) {
  table.allow(kDataKeys);
  table.require({"base"});
  const auto path = [&](std::string_view key) {
    if (!table.has(key)) return Path();
    Path file = folder / table.text(key);
    if (!std::filesystem::exists(file)) refuse("{}: there is no file {}", table.place_of(key), file.string());
    return file;
  };
  DataFiles files{table.text("name", path("base").stem().string()), path("base"), path("queries"), path("truth")};
  const std::string metric = table.text("metric");
  const std::string type = table.text("type");
  if (table.has("metric")) files.metric = table.at("metric", [&] { return parse_metric(metric); });
  if (table.has("type")) files.type = table.at("type", [&] { return parse_element_type(type); });
  table.number("vectors", 1, kMaxVectors, files.most_vectors);
  files.labels = path("labels");
  files.attributes = table.texts("attributes");
  return files;
}

class Reader {
 public:
  Reader(const TomlTable& file, Path folder, const Overrides& overrides)
      : file_(file), folder_(std::move(folder)), overrides_(overrides), devices_(folder_, overrides) {
    file.allow(kFileKeys);
    load_plugins();
    file.number("queries", 1, 1e9, most_queries_);
    file.number("repeats", 1, 1000, repeats_);
    file.number("seconds", 0, 3600, experiment_.seconds);
    experiment_.seed = overrides.seed;
    experiment_.threads = ThreadPool(overrides.threads).threads();
    experiment_.is_quick = overrides.is_quick;
    experiment_.overwrites = overrides.overwrites;
    if (!overrides.is_quick) return;
    most_queries_ = std::min(most_queries_, kQuickQueries);
    repeats_ = 1;
    experiment_.seconds = std::min(experiment_.seconds, 0.01);
  }

  Experiment read() {
    for (const TomlTable& series : file_.tables("series")) add_series(series);
    for (const TomlTable& probe : file_.tables("probe")) add_probes(probe);
    if (experiment_.points.empty()) refuse("{}: there is nothing to measure: add a [[series]]", file_.place_of());
    devices_.check_replacements();
    check_hosts();
    check_simulated_devices();
    read_prices();
    experiment_.profiles = devices_.profiles();
    experiment_.presentation = read_presentation(file_, experiment_, overrides_);
    return std::move(experiment_);
  }

 private:
  void load_plugins() {
    if (!file_.has("plugin")) return;
    for (const std::string& name : file_.texts("plugin")) {
      file_.at("plugin", [&] { load_plugin(folder_ / name); });
      experiment_.plugins.push_back(digest_of(checksum_of(Mapping::of_file(File::open(folder_ / name)).bytes())));
    }
  }

  static void add_machines(const TomlTable& series, std::vector<SearchWork>& searches) {
    if (!series.has("cores") && !series.has("hosts")) return;
    series.require({"cores"});
    for (const char* key : {"load", "breakdown"}) {
      if (series.has(key)) refuse("{}: a series with cores is simulated, so it has no {}", series.place_of(key), key);
    }
    sweep_over(searches, &SearchWork::hosts, axis<std::size_t>(series, "hosts", 1, simulation::kMostCores, 1));
    sweep_over(searches, &SearchWork::cores, axis<std::size_t>(series, "cores", 1, simulation::kMostCores, 1));
    for (const SearchWork& search : searches)
      series.at("cores", [&] { simulation::validate({search.cores, search.hosts}); });
  }

  /// What the file's `simulate` gives the point, or 0 where its search is real, as it is on a device that has replaced
  /// an emulator.
  std::size_t simulated_cores(const TomlTable& series, const Point& point) const {
    if (!series.flag("simulate", true) || series.has("cores")) return 0;
    std::size_t cores = 0;
    for (const TomlTable& hosts : file_.tables("simulate")) hosts.number(point.on, 1, simulation::kMostCores, cores);
    if (cores > 0 && (series.has("load") || series.has("breakdown")))
      refuse("{}: a series with a load or a breakdown needs simulate = false", series.place_of());
    return point.device == point.on || sole_profile(point.opened) ? cores : 0;
  }

  void check_simulated_devices() const {
    for (const TomlTable& hosts : file_.tables("simulate")) {
      for (const std::string& device : hosts.keys()) require_series_on(hosts, device);
    }
  }

  void require_series_on(const TomlTable& table, const std::string& device) const {
    if (std::ranges::count(experiment_.points, device, &Point::on) == 0)
      refuse("{}: no series is on '{}'", table.place_of(device), device);
  }

  /// Whether a claim may rest on the series.
  bool is_judged(const std::string& series) const {
    for (const TomlTable& claim : file_.tables("claim")) {
      for (const char* side : {"of", "over"}) {
        for (const TomlTable& selector : claim.tables(side)) {
          if (!selector.has("series") || std::ranges::count(selector.texts("series"), series) > 0) return true;
        }
      }
    }
    return false;
  }

  std::shared_ptr<DataSet> open(const DataFiles& files) {
    std::shared_ptr<DataSet>& data =
        data_[{files.name, files.base, files.most_vectors, files.labels, files.attributes}];
    if (!data)
      data = std::make_shared<DataSet>(files, most_queries_, overrides_.is_quick ? kQuickVectors : kMaxVectors);
    return data;
  }

  std::vector<std::shared_ptr<DataSet>> data_of(const TomlTable& series) {
    if (overrides_.data) return {open(*overrides_.data)};
    const TomlTable& owner = series.has("data") ? series : file_;
    owner.require({"data"});
    std::vector<std::shared_ptr<DataSet>> sets;
    if (owner.has_table("data")) {
      for (const TomlTable& table : owner.tables("data")) {
        const DataFiles files = files_in(table, folder_);
        sets.push_back(table.at("base", [&] { return open(files); }));
      }
      return sets;
    }
    for (const std::string& name : owner.texts("data")) {
      sets.push_back(owner.at("data", [&] { return open(DataFiles::named(name)); }));
    }
    return sets;
  }

  /// Says where rows would mislead if they were set side by side.
  void check_hosts() const {
    std::set<std::string> devices;
    for (const Point& point : experiment_.points) {
      std::ranges::copy(devices_in(point.opened), std::inserter(devices, devices.end()));
      if (point.threads <= available_cores()) continue;
      note_once(
          fmt::format("{} threads share {} cores here, so their rate is no point of a scaling curve; the key `cores` "
                      "simulates a larger host",
                      point.threads, available_cores()));
    }
    host_stood_for(std::vector(devices.begin(), devices.end()), experiment_.threads);
  }

  void read_prices() {
    for (const TomlTable& prices : file_.tables("prices")) {
      prices.require({"dram"});
      for (const std::string& device : prices.keys()) {
        if (device != "dram") require_series_on(prices, device);
        prices.number(device, 0, 1e18, experiment_.prices[device]);
      }
    }
  }

  std::vector<Point> points_of(const TomlTable& table) {
    std::vector<Point> points = devices_.points_of(table);
    sweep_over(points, &Point::rounds, {repeats_});
    sweep_over(points, &Point::threads, axis(table, "threads", 1, 4096, experiment_.threads));
    return points;
  }

  Design design_for(const std::shared_ptr<DataSet>& data, std::size_t count, Options options,
                    const Point& point) const {
    for (const auto& [key, value] : overrides_.options) options[key] = value;
    options.emplace("seed", std::to_string(overrides_.seed));
    options.emplace("recall_curve", "false");  // the efforts are found from the experiment's own queries
    const auto take = [&](const std::string& key, const std::string& otherwise) {
      const auto entry = options.extract(key);
      return entry ? entry.mapped() : otherwise;
    };
    LayoutOptions layout{take("for", layout_target_of(point.opened)), take("preset", ""), options};
    // A preset serves any data, with the parts that suit it. A verdict on the preset needs them all.
    if (!layout.preset.empty() && is_judged(point.series)) options.merge(preset_options(layout.preset));
    const auto planned = [&] {
      const DesignPlanner planner(layout, {data->base(), data->metric()});
      Design design{data, count, planner.choose([&](std::uint64_t vectors) { return data->trial(vectors); }).settings};
      design.required = options;
      forecast(design.vectors(), data->metric(), design.settings);
      return design;
    };
    try {
      return planned();
    } catch (const BudgetTooSmall&) {
      if (!overrides_.is_quick) throw;
      layout.options["memory"] = "auto";  // a share of a prefix may not even hold the codebook
      return planned();
    }
  }

  void add_series(const TomlTable& series) {
    series.allow(kSeriesKeys);
    series.require({"name", "on"});
    const std::vector<Point> points = points_of(series);
    for (const std::shared_ptr<DataSet>& data : data_of(series)) {
      for (const Options& options : combinations(series, "index")) {
        for (const Point& point : points) {
          const auto design = [&](std::size_t count) {
            return series.at("index", [&] { return design_for(data, count, options, point); });
          };
          for (const TomlTable& updates : series.tables("updates"))
            add_updates(updates, point, data->base().count, design);
          if (!series.has("updates")) add_searches(series, point, design(data->base().count));
        }
      }
    }
  }

  void add_searches(const TomlTable& series, Point point, Design design) {
    if (series.has("effort") && series.has("recall"))
      refuse("{}: give effort or recall, but not both", series.place_of("effort"));
    design.is_filtered = series.has("filter");
    const std::vector<std::string> filters = design.is_filtered ? series.texts("filter") : std::vector<std::string>(1);
    for (const std::string& filter : filters) series.at("filter", [&] { design.data->check_filter(filter); });
    const auto owner = [&](std::string_view key) -> const TomlTable& { return series.has(key) ? series : file_; };
    const std::vector<double> recalls = axis(owner("recall"), "recall", 0.01, 1, 0.9);
    std::vector<SearchWork> searches = {{design}};
    sweep_over(searches, &SearchWork::k, axis<std::size_t>(owner("k"), "k", 1, kMaxK, 10));
    sweep_over(searches, &SearchWork::filter, filters);
    sweep_over(searches, &SearchWork::in_flight, axis<std::size_t>(series, "in_flight", 0, 4096, 0));
    if (series.has("effort") && overrides_.recalls.empty()) {
      sweep_over(searches, &SearchWork::effort, axis<std::size_t>(series, "effort", 1, 1e9, 0));
    } else {
      sweep_over(searches, &SearchWork::recall, overrides_.recalls.empty() ? recalls : overrides_.recalls);
    }
    sweep_over(searches, &SearchWork::load, axis(series, "load", 0.01, 2, 0.0));
    sweep_over(searches, &SearchWork::has_breakdown, {series.flag("breakdown", false)});
    sweep_over(searches, &SearchWork::is_regrouped, {series.flag("regroup", false)});
    if (searches[0].is_regrouped && design.settings.layout_name() != "grouped")
      refuse("{}: only the layout grouped can be regrouped", series.place_of("regroup"));
    add_machines(series, searches);
    if (const std::size_t cores = simulated_cores(series, point); cores > 0) {
      sweep_over(searches, &SearchWork::cores, {cores});
      devices_.give_whole_device(point);
    }
    for (const SearchWork& search : searches) {
      point.work = search;
      experiment_.points.push_back(point);
    }
    if (experiment_.points.size() > kMostPoints) refuse("{}: these lists make too many points", series.place_of());
  }

  void add_updates(const TomlTable& updates, Point point, std::size_t count,
                   const std::function<Design(std::size_t)>& design) {
    updates.allow(kUpdateKeys);
    double built = 0.8;
    double share = 0.001;
    point.rounds = 32;
    updates.number("built", 0.01, 0.99, built);
    updates.number("share", 1e-9, 0.5, share);
    updates.number("rounds", 1, 10'000, point.rounds);
    if (overrides_.is_quick) point.rounds = std::min(point.rounds, kQuickUpdateRounds);
    const auto part = [&](double of) {
      return std::max<std::size_t>(1, std::llround(of * static_cast<double>(count)));
    };
    if (point.rounds * part(share) > std::min(part(built), count - part(built))) {
      refuse("{}: {} rounds of {} vectors need more than the {} that are built, or the {} that are left",
             updates.place_of(), point.rounds, part(share), part(built), count - part(built));
    }
    point.work = UpdateWork{design(part(built)), part(share)};
    experiment_.points.push_back(point);
  }

  void add_probes(const TomlTable& table) {
    table.allow(kProbeKeys);
    table.require({"name", "on"});
    std::vector<probe::Point> shapes(1);
    sweep_over(shapes, &probe::Point::payload, axis(table, "payload", 1, 1 << 20, shapes[0].payload));
    sweep_over(shapes, &probe::Point::depth, axis(table, "depth", 1, 4096, shapes[0].depth));
    sweep_over(shapes, &probe::Point::small_percent, axis(table, "small_percent", 0, 100, 0U));
    for (Point& point : points_of(table)) {
      for (probe::Point shape : shapes) {
        shape.threads = point.threads;
        point.work = shape;
        experiment_.points.push_back(point);
      }
    }
  }

  const TomlTable& file_;
  Path folder_;
  const Overrides& overrides_;
  DeviceNames devices_;
  Experiment experiment_;
  std::size_t most_queries_ = 2000;
  std::size_t repeats_ = 3;
  std::map<std::tuple<std::string, Path, std::size_t, Path, std::vector<std::string>>, std::shared_ptr<DataSet>> data_;
};

}  // namespace

const Design* Point::design() const {
  if (const auto* search = std::get_if<SearchWork>(&work)) return &search->design;
  if (const auto* updates = std::get_if<UpdateWork>(&work)) return &updates->design;
  return nullptr;
}

Experiment read_experiment(const TomlTable& file, const Path& folder, const Overrides& overrides) {
  return Reader(file, folder, overrides).read();
}

}  // namespace tiervec::sweep
