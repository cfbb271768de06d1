// An open index, and the batches and answers that pass through it.
#pragma once

#include <nanobind/nanobind.h>

namespace tiervec::python {

void bind_handle(nanobind::module_& module);

}  // namespace tiervec::python
