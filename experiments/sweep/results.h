// The rows of a run: what each point was measured under, what came of it, and the files that hold them.
#pragma once

#include "experiments/sweep/experiment.h"

namespace tiervec::sweep {

/// All that a point's figures depend on. Samples are used again only where all of it is the same.
Json conditions_of(const Point& point, const Experiment& experiment);

/// The median of each figure, its range, and the spread. Updates take the mean, since a rare slow round is their cost.
Json summarise(const Point& point, std::span<const Json> samples);

/// Adds to a summarised search its share of DRAM, and what its memory costs at the experiment's prices.
void add_costs(const Point& point, const Experiment& experiment, Json& row);

/// Nested keys become columns such as "options.degree". No cell can start a formula in a spreadsheet.
std::string to_csv(std::span<const Json> rows);

/// Writes results.jsonl, results.csv and experiment.json.
void write_results(const Path& folder, const Experiment& experiment, std::span<const Json> rows);

}  // namespace tiervec::sweep
