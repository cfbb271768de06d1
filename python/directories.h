// The calls that take an index's directory: build, relayout, check, snapshot and repair.
#pragma once

#include <nanobind/nanobind.h>

namespace tiervec::python {

void bind_directories(nanobind::module_& module);

}  // namespace tiervec::python
