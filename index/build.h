// Writing an index as the commands do.
#pragma once

#include "core/base/phase_clock.h"
#include "core/base/row_data.h"
#include "tiervec/tiervec.h"

namespace tiervec {

struct BuildReport {
  std::string reason;  ///< Why the planner chose the design, if it had a choice.
  std::vector<PhaseTime> phases;
};

/// `rows` takes the place of the string ids, labels and attributes in `options`, which it does not read. They
/// need not lie in DRAM.
BuildReport build(const VectorView& vectors, const std::filesystem::path& directory, const BuildOptions& options,
                  const RowData& rows);

BuildReport explained_relayout(const std::filesystem::path& from, const std::filesystem::path& to,
                               const LayoutOptions& options);

}  // namespace tiervec
