#include "experiments/sweep/experiment.h"

#include <array>
#include <cmath>
#include <set>

#include "core/base/names.h"
#include "experiments/sweep/presentation.h"
#include "index/config/configure.h"
#include "index/types/forecast.h"

namespace tiervec::sweep {
namespace {

using namespace std::string_view_literals;

constexpr std::array kFileKeys = {"title"sv,   "about"sv,   "data"sv,   "recall"sv, "k"sv,      "queries"sv,
                                  "repeats"sv, "seconds"sv, "series"sv, "probe"sv,  "figure"sv, "claim"sv};
constexpr std::array kDataKeys = {"name"sv, "base"sv, "queries"sv, "truth"sv, "metric"sv, "type"sv, "vectors"sv};
constexpr std::array kSeriesKeys = {"name"sv, "data"sv, "recall"sv, "index"sv, "on"sv, "in_flight"sv, "updates"sv};
constexpr std::array kUpdateKeys = {"built"sv, "rounds"sv, "share"sv};
constexpr std::array kProbeKeys = {"name"sv, "on"sv, "payload"sv, "depth"sv, "threads"sv, "small_percent"sv};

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

/// Every way to take one value of each key.
std::vector<Options> combinations(const TomlTable& table) {
  std::vector<Options> all(1);
  for (const std::string& key : table.keys()) {
    const std::vector<std::string> values = table.texts(key);
    if (all.size() * values.size() > kMostPoints) refuse("{}: these lists make too many points", table.place_of(key));
    for (const Options& so_far : std::exchange(all, {})) {
      for (const std::string& value : values) all.emplace_back(so_far)[key] = value;
    }
  }
  return all;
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
  return files;
}

class Reader {
 public:
  Reader(const TomlTable& file, Path folder, const Overrides& overrides)
      : file_(file), folder_(std::move(folder)), overrides_(overrides) {
    file.allow(kFileKeys);
    file.number("k", 1, kMaxK, experiment_.k);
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
    for (const auto& [from, to] : overrides_.devices) {
      if (!devices_.empty())
        choose("device of this experiment", from, std::vector<std::string_view>(devices_.begin(), devices_.end()));
    }
    experiment_.presentation = read_presentation(file_, experiment_.points, overrides_);
    return std::move(experiment_);
  }

 private:
  std::shared_ptr<DataSet> open(const DataFiles& files) {
    std::shared_ptr<DataSet>& data = data_[{files.name, files.base, files.most_vectors}];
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

  /// `on` with the replacements made. It may give a device for each section.
  std::string device_for(const TomlTable& table, const std::string& on) {
    std::string device;
    for (const std::string_view part : split(on, ',')) {
      const std::size_t start = part.find('=') + 1;
      const std::string& name = *devices_.emplace(part.substr(start)).first;
      const std::string& real = overrides_.devices.contains(name) ? overrides_.devices.at(name) : name;
      table.at("on", [&] { medium_of(real); });
      device += fmt::format("{}{}{}", device.empty() ? "" : ",", part.substr(0, start), real);
    }
    return device;
  }

  Design design_for(const std::shared_ptr<DataSet>& data, std::size_t count, Options options,
                    const std::string& device) const {
    for (const auto& [key, value] : overrides_.options) options[key] = value;
    options.emplace("seed", std::to_string(overrides_.seed));
    const auto take = [&](const std::string& key, const std::string& otherwise) {
      const auto entry = options.extract(key);
      return entry ? entry.mapped() : otherwise;
    };
    const LayoutOptions layout{take("for", device.substr(device.rfind('=') + 1)), take("preset", ""), options};
    Design design{data, count, settings_for_build(layout, data->base())};
    try {
      forecast(design.vectors(), data->metric(), design.settings);
    } catch (const InputError&) {
      if (!overrides_.is_quick) throw;
      design.settings.apply({{"memory", "auto"}});  // a share of a prefix may not even hold the codebook
      forecast(design.vectors(), data->metric(), design.settings);
    }
    return design;
  }

  void add_series(const TomlTable& series) {
    series.allow(kSeriesKeys);
    series.require({"name", "on"});
    std::vector<Options> choices;
    for (const TomlTable& index : series.tables("index"))
      std::ranges::copy(combinations(index), std::back_inserter(choices));
    if (choices.empty()) choices.emplace_back();
    for (const std::shared_ptr<DataSet>& data : data_of(series)) {
      for (const Options& options : choices) {
        for (const std::string& on : series.texts("on")) {
          const Point point{series.text("name"), on, device_for(series, on), repeats_, probe::Point()};
          const auto design = [&](std::size_t count) {
            return series.at("index", [&] { return design_for(data, count, options, point.device); });
          };
          for (const TomlTable& updates : series.tables("updates"))
            add_updates(updates, point, data->base().count, design);
          if (!series.has("updates")) add_searches(series, point, design(data->base().count));
        }
      }
    }
  }

  void add_searches(const TomlTable& series, Point point, const Design& design) {
    const std::vector<double> recalls = axis(series.has("recall") ? series : file_, "recall", 0.01, 1, 0.9);
    for (const std::size_t in_flight : axis<std::size_t>(series, "in_flight", 0, 4096, 0)) {
      for (const double recall : overrides_.recalls.empty() ? recalls : overrides_.recalls) {
        point.work = SearchWork{design, recall, in_flight};
        experiment_.points.push_back(point);
      }
    }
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
    probe::Point shape{.threads = static_cast<std::uint32_t>(experiment_.threads)};
    table.number("threads", 1, 4096, shape.threads);
    for (const std::string& on : table.texts("on")) {
      for (const std::uint32_t payload : axis(table, "payload", 1, 1 << 20, shape.payload)) {
        for (const std::uint32_t depth : axis(table, "depth", 1, 4096, shape.depth)) {
          for (const std::uint32_t small : axis(table, "small_percent", 0, 100, 0U)) {
            experiment_.points.push_back({table.text("name"), on, device_for(table, on), repeats_,
                                          probe::Point{payload, depth, shape.threads, small}});
          }
        }
      }
    }
  }

  const TomlTable& file_;
  Path folder_;
  const Overrides& overrides_;
  Experiment experiment_;
  std::size_t most_queries_ = 2000;
  std::size_t repeats_ = 3;
  std::map<std::tuple<std::string, Path, std::size_t>, std::shared_ptr<DataSet>> data_;
  std::set<std::string> devices_;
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
