#include "experiments/sweep/presentation.h"

#include <array>
#include <set>

#include "core/base/names.h"
#include "experiments/sweep/device_names.h"
#include "experiments/sweep/trials.h"

namespace tiervec::sweep {
namespace {

using namespace std::string_view_literals;

constexpr std::array kFigureKeys = {"title"sv, "x"sv,      "y"sv,    "panels"sv, "where"sv,
                                    "log"sv,   "bounds"sv, "best"sv, "marks"sv};
constexpr std::array kClaimKeys = {"text"sv, "paper"sv, "value"sv,    "of"sv,      "over"sv,
                                   "pick"sv, "show"sv,  "at_least"sv, "at_most"sv, "why"sv};
constexpr std::array kLogs = {"x"sv, "y"sv, "xy"sv};
constexpr std::array kShows = {"value"sv, "ratio"sv, "saving"sv};

class Presenter {
 public:
  Presenter(std::span<const Point> points, const Overrides& overrides) : overrides_(overrides) {
    for (const Point& point : points) {
      for (const std::string_view column : columns_of(point)) columns_.emplace(column);
      names_["series"].insert(point.series);
      names_["on"].insert(point.on);
      if (const std::optional<Profile> profile = sole_profile(point.opened)) {
        for (const std::string& key : TomlTable::parse(to_toml(*profile), "").keys()) columns_.insert("profile." + key);
      }
      if (point.design() == nullptr) continue;
      names_["data"].insert(point.design()->data->name());
      for (const auto& [key, value] : point.design()->settings.all()) columns_.insert(key);
    }
  }

  Json figure(const TomlTable& table) const {
    table.allow(kFigureKeys);
    table.require({"title", "x", "y"});
    if (table.has("best") && table.texts("y").size() > 1) refuse("{}: a map has one y", table.place_of("y"));
    Json heights = Json::array();
    for (const std::string& y : table.texts("y")) heights.push_back(column(table, "y", y));
    return {{"title", table.text("title")},
            {"x", column(table, "x", table.text("x"))},
            {"y", heights},
            {"panels", table.has("panels") ? column(table, "panels", table.text("panels")) : "data"},
            {"where", selector(table, "where")},
            {"log", table.has("log") ? kLogs.at(table.choice("log", kLogs)) : ""},
            {"bounds", table.flag("bounds", false)},
            {"best", table.has("best") ? column(table, "best", table.text("best")) : ""},
            {"marks", marks(table)}};
  }

  Json claim(const TomlTable& table) const {
    table.allow(kClaimKeys);
    table.require({"text", "value", "of"});
    if (!table.has("at_most")) table.require({"at_least"});
    const std::string pick = table.text("pick", table.text("value"));
    column(table, "pick", pick.substr(pick.starts_with('-') ? 1 : 0));
    const std::size_t show = table.has("show") ? table.choice("show", kShows) : table.has("over") ? 1 : 0;
    if ((show > 0) != table.has("over")) {
      refuse("{}: show = \"{}\" {} the key over", table.place_of("show"), kShows.at(show),
             show > 0 ? "needs" : "excludes");
    }
    Json claim = {{"text", table.text("text")},
                  {"paper", table.text("paper")},
                  {"value", column(table, "value", table.text("value"))},
                  {"of", selector(table, "of")},
                  {"over", selector(table, "over")},
                  {"pick", pick},
                  {"show", kShows.at(show)},
                  {"why", table.text("why")}};
    for (const char* key : {"at_least", "at_most"}) {
      double bound = 0;
      table.number(key, -1e18, 1e18, bound);
      if (table.has(key)) claim[key] = bound;
    }
    return claim;
  }

 private:
  static void check(const TomlTable& table, std::string_view key, std::string_view what, const std::string& name,
                    const std::set<std::string>& valid) {
    table.at(key, [&] { choose(what, name, std::vector<std::string_view>(valid.begin(), valid.end())); });
  }

  /// Emulated devices, each with its profile.
  static Json marks(const TomlTable& table) {
    if (table.has("marks")) table.require({"best"});
    Json marks = Json::object();
    for (const std::string& name : table.texts("marks")) {
      const std::optional<Profile> profile = table.at("marks", [&] { return sole_profile(name); });
      if (!profile) refuse("{}: a mark is an emulated device, such as \"emu:cxl\"", table.place_of("marks"));
      marks[name] = to_toml(*profile);
    }
    return marks;
  }

  /// Which facts a build will find is not known before it.
  std::string column(const TomlTable& table, std::string_view key, const std::string& name) const {
    if (!name.starts_with("facts.")) check(table, key, "column", name, columns_);
    return name;
  }

  /// Columns, each with the values that a row may have there.
  Json selector(const TomlTable& owner, std::string_view key) const {
    Json selector = Json::object();
    const std::vector<TomlTable> tables = owner.tables(key);
    if (tables.size() > 1) refuse("{}: {} must be one table, not a list", owner.place_of(key), key);
    for (const TomlTable& table : tables) {
      for (const std::string& name : table.keys()) {
        if ((name == "data" && overrides_.data) || (name == "target_recall" && !overrides_.recalls.empty())) continue;
        selector[column(table, name, name)] = table.texts(name);
        if (!names_.contains(name)) continue;
        for (const std::string& value : table.texts(name)) check(table, name, name, value, names_.at(name));
      }
    }
    return selector;
  }

  const Overrides& overrides_;
  std::set<std::string> columns_;
  std::map<std::string, std::set<std::string>> names_;
};

}  // namespace

Json read_presentation(const TomlTable& file, const Experiment& experiment, const Overrides& overrides) {
  const Presenter presenter(experiment.points, overrides);
  Json presentation = {{"title", file.text("title", "Experiment")},
                       {"about", file.text("about")},
                       {"quick", overrides.is_quick},
                       {"figures", Json::array()},
                       {"claims", Json::array()}};
  for (const TomlTable& table : file.tables("figure")) presentation["figures"].push_back(presenter.figure(table));
  for (const TomlTable& table : file.tables("claim")) presentation["claims"].push_back(presenter.claim(table));
  return presentation;
}

}  // namespace tiervec::sweep
