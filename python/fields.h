// The library's reports as Python dictionaries.
#pragma once

#include <nanobind/nanobind.h>

#include "tiervec/tiervec.h"

namespace tiervec::python {

nanobind::dict fields_of(const Info& info);
nanobind::dict fields_of(const Breakdown& breakdown);
nanobind::dict fields_of(const Statistics& statistics);

}  // namespace tiervec::python
