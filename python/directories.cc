#include "python/directories.h"

#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "core/base/names.h"
#include "core/math/vectors.h"
#include "index/build.h"
#include "index/config/device_class.h"
#include "index/config/presets.h"
#include "python/gil.h"
#include "python/tables.h"
#include "tiervec/tiervec.h"

namespace tiervec::python {
namespace {

LayoutOptions reporting(LayoutOptions layout, const Progress& progress) {
  layout.progress = progress;
  return layout;
}

void build_index(const GivenRows& rows, const nb::bytes& path, const std::string& metric, bool replace,
                 const std::optional<Rows>& queries, const LayoutOptions& layout, const nb::handle& listener) {
  interruptibly(listener, [&, directory = path_in(path)](const Progress& progress) {
    BuildOptions all{reporting(layout, progress), parse_metric(metric), rows.ids};
    if (queries) all.queries = vectors_in(*queries);
    all.schema = rows.schema;
    all.replace = replace;
    build(rows.vectors, directory, all, rows.data);
  });
}

void relayout_index(const nb::bytes& source, const nb::bytes& target, const LayoutOptions& layout,
                    const nb::handle& listener) {
  interruptibly(listener, [&, from = path_in(source), to = path_in(target)](const Progress& progress) {
    relayout(from, to, reporting(layout, progress));
  });
}

nb::ndarray<nb::numpy, VectorId> repair_index(const nb::bytes& source, const nb::bytes& target,
                                              const LayoutOptions& layout, const nb::handle& listener) {
  return flat_array_of(
      interruptibly(listener, [&, from = path_in(source), to = path_in(target)](const Progress& progress) {
        return repair(from, to, reporting(layout, progress));
      }));
}

/// The options that an index has if it was built for that device, or with that preset. Either may be empty.
Options implied_options(const std::string& for_device, const std::string& preset) {
  Options options = preset.empty() ? Options() : preset_options(preset);
  if (!for_device.empty()) options["for"] = name_in(kDeviceClasses, class_of(for_device));
  return options;
}

}  // namespace

void bind_directories(nb::module_& module) {
  using nb::literals::operator""_a;
  nb::class_<LayoutOptions>(module, "Layout")
      .def("__init__",
           [](LayoutOptions* layout, std::string for_device, std::string preset, Options options, std::size_t threads) {
             new (layout) LayoutOptions{std::move(for_device), std::move(preset), std::move(options), threads};
           });
  module.def("build", build_index, "rows"_a, "path"_a, "metric"_a, "replace"_a, "queries"_a.none(), "layout"_a,
             "listener"_a.none());
  module.def("relayout", relayout_index, "source"_a, "target"_a, "layout"_a, "listener"_a.none());
  module.def("repair", repair_index, "source"_a, "target"_a, "layout"_a, "listener"_a.none());
  module.def("implied_options", implied_options);
  module.def("check", [](const nb::bytes& path) { without_gil([directory = path_in(path)] { check(directory); }); });
  module.def("snapshot", [](const nb::bytes& source, const nb::bytes& target) {
    without_gil([from = path_in(source), to = path_in(target)] { snapshot(from, to); });
  });
}

}  // namespace tiervec::python
