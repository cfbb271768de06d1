// Estimates what one query takes on a design, at k = 10 and recall 0.95. It knows nothing of devices.
#pragma once

#include "index/graph/write/write.h"
#include "index/planner/data_trial.h"

namespace tiervec {

struct Work {
  /// A query's reads of one section.
  struct Traffic {
    std::uint64_t section_bytes = 0;
    double reads = 0;
    double bytes_each = 0;
  };

  std::vector<Traffic> traffic;  ///< From the section that is read most for its size.
  double rounds = 0;             ///< The waits that depend on one another.
  double compute_ns = 0;         ///< Without what the reads themselves cost a core.

  double reads() const;
  double bytes() const;
};

Work estimate_work(const GraphPlan& plan, const Source& shape, const Settings& settings, const DataTrial& trial);

}  // namespace tiervec
