// Python's objects as the values of a table.
#pragma once

#include "core/io/tables/values.h"
#include "python/gil.h"

namespace tiervec::python {

/// `name` is for messages.
DataColumn column_of_objects(std::string name, const nb::list& objects);

}  // namespace tiervec::python
