// A build whose string ids, labels and attributes need not lie in DRAM.
#pragma once

#include "core/base/row_data.h"
#include "tiervec/tiervec.h"

namespace tiervec {

/// `rows` takes the place of the string ids, labels and attributes in `options`, which it does not read.
void build(const VectorView& vectors, const std::filesystem::path& directory, const BuildOptions& options,
           const RowData& rows);

}  // namespace tiervec
