// An experiment's file, checked and spread out into the points that it asks for. docs/experiments.md has the keys.
#pragma once

#include <variant>

#include "backends/probe/measure.h"
#include "core/io/text/toml_table.h"
#include "core/os/temporary_directory.h"
#include "experiments/json.h"
#include "experiments/sweep/data_set.h"
#include "index/config/settings.h"

namespace tiervec::sweep {

/// An index to build on the first `count` vectors of a data set.
struct Design {
  std::shared_ptr<DataSet> data;
  std::size_t count = 0;
  Settings settings;
  Options required;          ///< Those that it is an error for the index to lack.
  bool is_filtered = false;  ///< Only then does it get the data's labels and attributes.

  VectorView vectors() const { return slice(data->base(), 0, count); }
};

struct SearchWork {
  Design design;
  double recall = 0;  ///< The target, where no effort is given.
  std::size_t effort = 0;
  std::size_t k = 0;
  std::size_t in_flight = 0;
  std::string filter;
  double load = 0;  ///< Queries arrive at random, at this share of a batch's rate. 0 is the batch itself.
  bool has_breakdown = false;
  bool is_regrouped = false;  ///< For these very searches.
  std::size_t cores = 0;      ///< Of each host that is simulated. With 0, the search is real.
  std::size_t hosts = 1;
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
  std::string opened;  ///< The same, with its paths resolved, or with the file of a profile that is swept.
  std::size_t threads = 0;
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
  double seconds = 0.3;  ///< The least that one round of one point lasts.
  std::size_t seed = 0;
  std::size_t threads = 0;
  bool is_quick = false;
  bool overwrites = false;                       ///< As OpenOptions::overwrite.
  std::vector<std::string> plugins;              ///< A digest of each one's file.
  Json presentation;                             ///< The title, the figures and the claims, for the report.
  std::map<std::string, double> prices;          ///< Of a GB, by the file's name for the device.
  std::shared_ptr<TemporaryDirectory> profiles;  ///< The files of those that are swept.
};

/// Relative paths start at `folder`. All that can be known to fail is refused here, with its line.
Experiment read_experiment(const TomlTable& file, const Path& folder, const Overrides& overrides);

}  // namespace tiervec::sweep
