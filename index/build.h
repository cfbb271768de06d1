// Writing an index as the commands do. Both functions return why the planner chose the design, if it had a choice.
#pragma once

#include "core/base/row_data.h"
#include "tiervec/tiervec.h"

namespace tiervec {

/// `rows` takes the place of the string ids, labels and attributes in `options`, which it does not read. They
/// need not lie in DRAM.
std::string build(const VectorView& vectors, const std::filesystem::path& directory, const BuildOptions& options,
                  const RowData& rows);

std::string explained_relayout(const std::filesystem::path& from, const std::filesystem::path& to,
                               const LayoutOptions& options);

}  // namespace tiervec
