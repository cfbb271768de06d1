#include "experiments/sweep/presentation.h"

#include <array>
#include <set>

#include "core/base/names.h"
#include "experiments/sweep/device_names.h"
#include "experiments/sweep/paper_figure.h"
#include "experiments/sweep/trials.h"

namespace tiervec::sweep {
namespace {

using namespace std::string_view_literals;

constexpr std::array kFigureKeys = {"title"sv,  "kind"sv, "x"sv,     "y"sv,    "panels"sv, "where"sv,  "log"sv,
                                    "bounds"sv, "best"sv, "marks"sv, "size"sv, "font"sv,   "labels"sv, "share"sv};
constexpr std::array kFigureKinds = {"breakdown"sv, "heat"sv};
constexpr std::array kFontKeys = {"family"sv, "size"sv};
constexpr std::array kLabelKeys = {"x"sv, "y"sv, "series"sv, "on"sv, "data"sv};
constexpr std::array kClaimKeys = {"text"sv, "paper"sv,    "value"sv,   "of"sv,  "over"sv, "pick"sv,
                                   "show"sv, "at_least"sv, "at_most"sv, "why"sv, "terms"sv};
constexpr std::array kFigureAxes = {"x"sv, "y"sv, "xy"sv};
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
    const std::string kind = kind_of(table);
    if (kind.empty()) table.require({"x", "y"});
    if (table.has("best") && table.texts("y").size() > 1) refuse("{}: a map has one y", table.place_of("y"));
    Json heights = Json::array();
    for (const std::string& y : table.texts("y")) heights.push_back(column(table, "y", y));
    return {{"title", table.text("title")},
            {"kind", kind},
            {"x", kind == "heat" ? "" : column(table, "x", table.text("x", "series"))},
            {"y", heights},
            {"panels", table.has("panels") ? column(table, "panels", table.text("panels")) : "data"},
            {"where", selector(table, "where")},
            {"log", axes(table, "log")},
            {"bounds", table.flag("bounds", false)},
            {"best", table.has("best") ? column(table, "best", table.text("best")) : ""},
            {"marks", marks(table)},
            {"size", inches(table)},
            {"font", font(table)},
            {"labels", labels(table)},
            {"share", axes(table, "share")}};
  }

  Json claim(const TomlTable& table) const {
    table.allow(kClaimKeys);
    table.require({"text", "value", "of"});
    const std::string pick = table.text("pick", table.text("value"));
    column(table, "pick", pick.substr(pick.starts_with('-') ? 1 : 0));
    Json terms = Json::array();
    for (const std::string& term : table.texts("terms")) terms.push_back(column(table, "terms", term));
    Json claim = {{"text", table.text("text")},
                  {"paper", table.text("paper")},
                  {"value", column(table, "value", table.text("value"))},
                  {"of", selector(table, "of")},
                  {"over", selector(table, "over")},
                  {"pick", pick},
                  {"terms", terms},
                  {"why", table.text("why")}};
    claim.update(table.has("at_least") || table.has("at_most") ? given_test(table) : paper_test(table));
    return claim;
  }

 private:
  static Json given_test(const TomlTable& table) {
    const std::size_t show = table.has("show") ? table.choice("show", kShows) : table.has("over") ? 1 : 0;
    if ((show > 0) != table.has("over")) {
      refuse("{}: show = \"{}\" {} the key over", table.place_of("show"), kShows.at(show),
             show > 0 ? "needs" : "excludes");
    }
    Json test = {{"show", kShows.at(show)}};
    for (const char* key : {"at_least", "at_most"}) {
      double bound = 0;
      table.number(key, -1e18, 1e18, bound);
      if (table.has(key)) test[key] = bound;
    }
    return test;
  }

  static Json paper_test(const TomlTable& table) {
    if (!table.has("paper")) refuse("{}: a claim needs the key paper, at_least or at_most", table.place_of());
    if (table.has("show")) refuse("{}: show needs at_least or at_most", table.place_of("show"));
    const std::string figure = table.text("paper");
    const PaperTest rule = table.at("paper", [&] { return test_for(figure); });
    if (rule.is_saving) table.require({"over"});
    const char* show = table.has("over") ? "ratio" : "value";
    Json test = {{"show", rule.is_saving ? "saving" : show}, {"best_case", rule.is_best_case}};
    const auto shown = [&](double ratio) { return rule.is_saving ? 1 - ratio : ratio; };
    if (rule.least_ratio) test[rule.is_saving ? "at_most" : "at_least"] = shown(*rule.least_ratio);
    if (rule.most_ratio) test[rule.is_saving ? "at_least" : "at_most"] = shown(*rule.most_ratio);
    return test;
  }

  static void check(const TomlTable& table, std::string_view key, std::string_view what, const std::string& name,
                    const std::set<std::string>& valid) {
    table.at(key, [&] { choose(what, name, std::vector<std::string_view>(valid.begin(), valid.end())); });
  }

  /// None where the key is absent.
  static std::vector<TomlTable> at_most_one_table(const TomlTable& owner, std::string_view key) {
    std::vector<TomlTable> tables = owner.tables(key);
    if (tables.size() > 1) refuse("{}: {} must be one table, not a list", owner.place_of(key), key);
    return tables;
  }

  /// Empty for a figure of the columns x and y.
  std::string kind_of(const TomlTable& table) const {
    if (!table.has("kind")) return "";
    std::string kind(kFigureKinds.at(table.choice("kind", kFigureKinds)));
    if (!columns_.contains("breakdown.compute_us")) {
      refuse("{}: kind = \"{}\" needs a series with breakdown = true", table.place_of("kind"), kind);
    }
    for (const std::string_view key : {"y"sv, "bounds"sv, "best"sv, "marks"sv, kind == "heat" ? "x"sv : "log"sv}) {
      if (table.has(key)) refuse("{}: kind = \"{}\" excludes the key {}", table.place_of(key), kind, key);
    }
    return kind;
  }

  static std::string_view axes(const TomlTable& table, std::string_view key) {
    return table.has(key) ? kFigureAxes.at(table.choice(key, kFigureAxes)) : ""sv;
  }

  static std::vector<double> inches(const TomlTable& table) {
    std::vector<double> size = table.numbers("size", 1, 60, false);
    if (table.has("size") && size.size() != 2) {
      refuse("{}: size must be a width and a height in inches, as in size = [3.3, 2]", table.place_of("size"));
    }
    return size;
  }

  static Json font(const TomlTable& figure) {
    Json font = Json::object();
    for (const TomlTable& table : at_most_one_table(figure, "font")) {
      table.allow(kFontKeys);
      if (table.has("family")) {
        if (table.text("family").empty())
          refuse("{}: family must name a font, such as \"serif\"", table.place_of("family"));
        font["family"] = table.text("family");
      }
      double points = 0;
      table.number("size", 4, 40, points);
      if (table.has("size")) font["size"] = points;
    }
    return font;
  }

  /// The labels of the axes, and new names for series, devices and data sets.
  Json labels(const TomlTable& figure) const {
    Json labels = Json::object();
    for (const TomlTable& table : at_most_one_table(figure, "labels")) {
      table.allow(kLabelKeys);
      if (table.has("x")) labels["x"] = table.text("x");
      if (table.has("y")) {
        const std::size_t wanted = figure.has("y") ? figure.texts("y").size() : 1;
        if (table.texts("y").size() != wanted) {
          refuse("{}: each y needs one label: expected {}, found {}", table.place_of("y"), wanted,
                 table.texts("y").size());
        }
        labels["y"] = table.texts("y");
      }
      for (const char* key : {"series", "on", "data"}) {
        if (table.has(key)) labels[key] = new_names(at_most_one_table(table, key).front(), key, figure);
      }
    }
    return labels;
  }

  /// A map's marks can be renamed too, though no series runs on them.
  Json new_names(const TomlTable& table, const std::string& what, const TomlTable& figure) const {
    std::set<std::string> valid = names_.contains(what) ? names_.at(what) : std::set<std::string>();
    if (what == "on") {
      for (const std::string& mark : figure.texts("marks")) valid.insert(mark);
    }
    Json names = Json::object();
    for (const std::string& name : table.keys()) {
      if (what != "data" || !overrides_.data) check(table, name, what, name, valid);
      if (table.text(name).empty()) refuse("{}: the new name of {} is empty", table.place_of(name), name);
      names[name] = table.text(name);
    }
    return names;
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
    for (const TomlTable& table : at_most_one_table(owner, key)) {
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
