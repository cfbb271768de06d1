#include "python/objects.h"

#include <fmt/core.h>
#include <nanobind/stl/string.h>

#include <algorithm>

namespace tiervec::python {
namespace {

std::string printed(const nb::handle& object) { return nb::cast<std::string>(nb::str(object)); }

bool is_instance_of(const nb::handle& object, const char* module, const char* type) {
  const nb::object found = nb::module_::import_(module).attr(type);
  return PyObject_IsInstance(object.ptr(), found.ptr()) == 1;
}

Datum datum_of_string(const nb::handle& object) {
  std::string text;
  if (!nb::try_cast(object, text)) return unfit_datum("a string that is not valid Unicode");
  return text.find('\0') == std::string::npos ? Datum{std::move(text)} : unfit_datum("a string with a null character");
}

Datum datum_of_integer(const nb::handle& object) {
  int overflow = 0;
  const std::int64_t integer = PyLong_AsLongLongAndOverflow(object.ptr(), &overflow);
  return overflow == 0 ? Datum{integer} : Datum{printed(nb::int_(object)), Datum::Form::kDigits};
}

Datum datum_of_decimal(const nb::handle& object) {
  constexpr int kMostPlaces = 400;
  if (nb::cast<bool>(object.attr("is_nan")())) return {};
  if (!nb::cast<bool>(object.attr("is_finite")())) return {nb::cast<double>(nb::float_(object))};
  if (std::abs(nb::cast<std::int64_t>(object.attr("adjusted")())) > kMostPlaces)
    return unfit_datum("a decimal out of range");
  return {printed(object.attr("__format__")("f")), Datum::Form::kDigits};
}

Datum datum_of_object(const nb::handle& object, bool is_item = false);

Datum datum_of_items(const nb::handle& object) {
  std::vector<Datum> items;
  for (const nb::handle item : object) items.push_back(datum_of_object(item, true));
  Datum list = datum_of_list(items);
  if (auto* texts = std::get_if<std::vector<std::string>>(&list.value);
      texts != nullptr && PyAnySet_Check(object.ptr()))
    std::ranges::sort(*texts);
  return list;
}

/// The kinds that NumPy, pandas and the standard library add.
Datum datum_of_rare_object(const nb::handle& object, bool is_item) {
  const std::string type = printed(object.type().attr("__name__"));
  const auto real = [&] { return nb::cast<double>(nb::float_(object)); };
  if (type == "NAType" || type == "NaTType" || type == "MaskedConstant") return {};
  if (type == "float32" || type == "float16")
    return datum_of_short_float(static_cast<float>(real()),
                                type == "float32" ? ElementType::kFloat32 : ElementType::kFloat16);
  if (type == "bool" || type == "bool_") return {PyObject_IsTrue(object.ptr()) == 1};
  if (type == "datetime64") {
    const nb::object unit = nb::module_::import_("numpy").attr("datetime_data")(object.attr("dtype"));
    const std::string steps = nb::cast<int>(unit[1]) == 1 ? "" : printed(unit[1]);
    return datum_of_datetime64(nb::cast<std::int64_t>(object.attr("astype")("int64").attr("item")()),
                               steps + printed(unit[0]));
  }
  if (is_instance_of(object, "datetime", "date")) return {printed(object), Datum::Form::kTime};
  if (type != "timedelta64" && is_instance_of(object, "numbers", "Integral")) return datum_of_integer(nb::int_(object));
  if (is_instance_of(object, "decimal", "Decimal")) return datum_of_decimal(object);
  if (type != "timedelta64" && is_instance_of(object, "numbers", "Real")) return {real()};
  if (is_instance_of(object, "uuid", "UUID") || is_instance_of(object, "datetime", "time")) return {printed(object)};
  if (!is_item && is_instance_of(object, "numpy", "ndarray") && nb::cast<int>(object.attr("ndim")) == 1)
    return datum_of_items(object);
  return unfit_datum(fmt::format("an object of the type {}", type));
}

Datum datum_of_object(const nb::handle& object, bool is_item) {
  PyObject* raw = object.ptr();
  if (object.is_none()) return {};
  if (PyBool_Check(raw)) return {raw == Py_True};
  if (PyLong_Check(raw)) return datum_of_integer(object);
  if (PyFloat_Check(raw)) return {PyFloat_AsDouble(raw)};
  if (PyUnicode_Check(raw)) return datum_of_string(object);
  if (!is_item && (PyList_Check(raw) || PyTuple_Check(raw) || PyAnySet_Check(raw))) return datum_of_items(object);
  return datum_of_rare_object(object, is_item);
}

}  // namespace

DataColumn column_of_objects(std::string name, const nb::list& objects) {
  return column_of(std::move(name), [&](const AddDatum& add) {
    for (const nb::handle object : objects) add(datum_of_object(object));
  });
}

}  // namespace tiervec::python
