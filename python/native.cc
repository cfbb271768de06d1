// The module tiervec._native: the public API on NumPy arrays. The package around it converts and checks arguments.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>

#include <cstring>

#include "python/arrays.h"
#include "python/directories.h"
#include "python/handle.h"
#include "python/notes.h"
#include "python/scan.h"
#include "python/tables.h"
#include "tiervec/plugin.h"
#include "tiervec/tiervec.h"

namespace tiervec::python {
namespace {

using AnyArray = nb::ndarray<nb::ro, nb::device::cpu>;

/// NumPy takes any array by DLPack but one of bfloat16, so this lends that as uint16.
std::optional<nb::ndarray<nb::numpy, nb::ro>> bits_of_bfloat16(const AnyArray& array) {
  if (array.dtype().code != static_cast<std::uint8_t>(nb::dlpack::dtype_code::Bfloat)) return std::nullopt;
  const std::vector<std::size_t> shape(array.shape_ptr(), array.shape_ptr() + array.ndim());
  const nb::capsule owner(new AnyArray(array), [](void* held) noexcept { delete static_cast<AnyArray*>(held); });
  return nb::ndarray<nb::numpy, nb::ro>(array.data(), shape.size(), shape.data(), owner, array.stride_ptr(),
                                        nb::dtype<std::uint16_t>());
}

/// A message may quote a file's name, which need not be UTF-8.
template <typename Thrown>
void translate(const nb::module_& errors, const char* name) {
  const auto raise = [](const std::exception_ptr& thrown, void* type) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Thrown& error) {
      const auto length = static_cast<Py_ssize_t>(std::strlen(error.what()));
      const nb::object message = nb::steal(PyUnicode_DecodeUTF8(error.what(), length, "backslashreplace"));
      if (message.is_valid()) PyErr_SetObject(static_cast<PyObject*>(type), message.ptr());
    }
  };
  nb::register_exception_translator(raise, nb::object(errors.attr(name)).release().ptr());
}

}  // namespace

NB_MODULE(_native, module) {
  nb::set_leak_warnings(false);  // an index that is open at exit is no fault
  const nb::module_ errors = nb::module_::import_("tiervec._errors");
  translate<Error>(errors, "Error");
  translate<ReplacedError>(errors, "ReplacedError");
  translate<BusyError>(errors, "BusyError");
  translate<InputError>(errors, "InputError");
  translate<ExistsError>(errors, "ExistsError");  // the last is tried first

  start_logging_notes();
  module.attr("version") = version();
  bind_tables(module);
  Scan::bind(module);
  bind_directories(module);
  bind_handle(module);
  module.def("load_plugin", [](const nb::bytes& path) { load_plugin(path_in(path)); });
  module.def("bits_of_bfloat16", bits_of_bfloat16);
}

}  // namespace tiervec::python
