// A data frame as a table, through Arrow's C stream interface.
#pragma once

#include "core/io/tables/table.h"
#include "python/gil.h"

namespace tiervec::python {

/// `capsule` is what __arrow_c_stream__() returned, and must outlive the table. The table is read under the GIL, which
/// it lets go of for each batch.
std::unique_ptr<TableSource> open_arrow_stream(std::string name, const nb::handle& capsule, bool is_frame = false,
                                               std::uint64_t first_row = 0);

}  // namespace tiervec::python
