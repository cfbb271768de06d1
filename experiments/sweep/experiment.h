// An experiment's file, checked and spread out into the points that it asks for. docs/experiments.md has the keys.
#pragma once

#include <variant>

#include "backends/probe/measure.h"
#include "core/io/text/toml_table.h"
#include "experiments/json.h"
#include "experiments/sweep/data_set.h"
#include "index/config/settings.h"

namespace tiervec::sweep {

/// An index to build on the first `count` vectors of a data set.
struct Design {
  std::shared_ptr<DataSet> data;
  std::size_t count = 0;
  Settings settings;

  VectorView vectors() const { return slice(data->base(), 0, count); }
};

struct SearchWork {
  Design design;
  double recall = 0;
  std::size_t in_flight = 0;
};

/// Each round inserts the next `step` vectors, and deletes as many.
struct UpdateWork {
  Design design;
  std::size_t step = 0;
};

struct Point {
  std::string series;
  std::string on;      ///< As the file has it. Figures and claims go by this.
  std::string device;  ///< What is measured in its place.
  std::size_t rounds = 0;
  std::variant<SearchWork, UpdateWork, probe::Point> work;

  /// Null for a probe.
  const Design* design() const;
};

/// What the command line changes in a file.
struct Overrides {
  std::optional<DataFiles> data;
  std::map<std::string, std::string> devices;
  Options options;
  std::vector<double> recalls;
  std::size_t seed = 0;
  std::size_t threads = 0;
  bool is_quick = false;
  bool overwrites = false;  ///< As OpenOptions::overwrite.
};

// NOLINTNEXTLINE(bugprone-exception-escape): clang-tidy 14 sees an unreachable throw in the moves of a JSON value
struct Experiment {
  std::vector<Point> points;
  std::size_t k = 10;
  double seconds = 0.3;  ///< The least that one round of one point lasts.
  std::size_t seed = 0;
  std::size_t threads = 0;
  bool is_quick = false;
  bool overwrites = false;  ///< As OpenOptions::overwrite.
  Json presentation;        ///< The title, the figures and the claims, for the report.
};

/// Relative paths of data start at `folder`. All that can be known to fail is refused here, with its line.
Experiment read_experiment(const TomlTable& file, const Path& folder, const Overrides& overrides);

}  // namespace tiervec::sweep
