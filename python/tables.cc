#include "python/tables.h"

#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "core/base/error.h"
#include "core/io/formats/formats.h"
#include "core/math/vectors.h"
#include "python/arrow_stream.h"
#include "python/objects.h"

namespace tiervec::python {
namespace {

/// The bytes of each row.
nb::ndarray<nb::numpy, const std::uint8_t> rows_of_file(const VectorFile& file) {
  const VectorView& view = file.view();
  const nb::capsule owner(new VectorFile(file), [](void* held) noexcept { delete static_cast<VectorFile*>(held); });
  const auto stride = static_cast<std::int64_t>(view.stride_bytes != 0 ? view.stride_bytes : row_bytes(view));
  return {static_cast<const std::uint8_t*>(view.data != nullptr ? view.data : &view),
          {view.count, row_bytes(view)},
          owner,
          {stride, 1}};
}

VectorFile open_file(const nb::bytes& path, bool is_queries, const ColumnChoice& choice) {
  return without_gil([&, name = path_in(path)] {
    return VectorFile::open(name, is_queries ? Role::kQueries : Role::kBase, {}, choice);
  });
}

/// Joins arrays or tables, which need not outlive the call that adds them.
class PartsReader {
 public:
  PartsReader(const std::string& name, const ColumnChoice& choice, bool spools, bool is_quiet)
      : name_(name), reader_(name, choice, spools ? Keeping::kSpooled : Keeping::kInDram, is_quiet) {}

  void add_array(const Rows& rows) {
    const VectorView view = vectors_in(rows);
    const Bytes bytes(static_cast<const std::byte*>(view.data),
                      view.count == 0 ? 0 : (view.count - 1) * stride_of(view) + row_bytes(view));
    without_gil([&] {
      reader_.add(
          name_,
          {{nullptr, bytes}, view.count, view.dimension, scalar_of(view.type), stride_of(view) - row_bytes(view)});
    });
  }

  void add_table(const nb::handle& stream, bool is_frame) {
    reader_.add(*open_arrow_stream(name_, stream, is_frame, reader_.rows()));
  }

  VectorFile finish() {
    return without_gil([&] { return VectorFile::of(name_, reader_.finish()); });
  }

 private:
  std::string name_;
  TableReader reader_;
};

/// Unlike a table's column, one that is given by name has the caller's own types, so its integers never become strings.
void add_attribute(GivenRows& rows, const std::string& name, const DataColumn& column, const std::string& own_type) {
  using Basis = WantedAttribute::Basis;
  WantedAttribute wanted = wanted_attribute(name, rows.choice);
  wanted.is_in_table = false;
  if (wanted.basis == Basis::kValues) wanted.type = own_type;
  if (wanted.basis == Basis::kStored) wanted.basis = Basis::kDeclared;
  rows.data.attributes.push_back(without_gil([&] { return attribute_of(column, wanted); }));
}

void add_objects(GivenRows& rows, const std::string& name, const nb::list& objects) {
  add_attribute(rows, name, column_of_objects("attributes", objects), "");
}

void add_npy(GivenRows& rows, const std::string& name, const nb::bytes& content) {
  const Blob blob{nullptr, bytes_of(std::string_view(content.c_str(), content.size()))};
  std::string type;
  const DataColumn column = column_of("attributes", [&](const AddDatum& add) {
    type = parse_npy_values(fmt::format("the attribute '{}'", name), blob, add);
  });
  add_attribute(rows, name, column, type);
}

void add_arrow(GivenRows& rows, const std::string& name, const nb::handle& stream) {
  const std::unique_ptr<TableSource> table = open_arrow_stream("attributes", stream);
  const std::vector<Field>& fields = table->schema().fields;
  if (fields.size() != 1 || fields[0].name != name)
    refuse("the attribute '{}' holds structs; give each of their fields as an attribute", name);
  const DataColumn column = column_of("attributes", [&](const AddDatum& add) {
    table->read(std::array<std::size_t, 1>{0}, [&](TableSource::Row& row) { add(row.at(0)); });
  });
  add_attribute(rows, name, column, fields[0].type);
}

void bind_given_rows(nb::module_& module) {
  nb::class_<GivenRows>(module, "GivenRows")
      .def("__init__",
           [](GivenRows* rows, const ColumnChoice& choice) {
             new (rows) GivenRows{.schema = choice.schema, .choice = choice};
           })
      .def("set_vectors", [](GivenRows& rows, const Rows& array) { rows.vectors = vectors_in(rows.array = array); })
      .def("take_columns",
           [](GivenRows& rows, const VectorFile& file) {
             rows.ids.assign(file.ids().begin(), file.ids().end());
             rows.data = file.data();
           })
      .def("set_ids",
           [](GivenRows& rows, const IdArray& ids, std::vector<std::string> strings) {
             rows.ids.assign(ids.data(), ids.data() + ids.size());
             rows.data.string_ids = values_in<std::string>(rows.strings = std::move(strings));
           })
      .def("set_labels",
           [](GivenRows& rows, std::vector<std::string> lines) {
             rows.data.labels = values_in<std::string>(rows.labels = std::move(lines));
           })
      .def("add_objects", add_objects)
      .def("add_npy", add_npy)
      .def("add_arrow", add_arrow)
      .def("count", [](const GivenRows& rows) { return rows.vectors.count; })
      .def("ids", [](const GivenRows& rows) { return flat_array_of(rows.ids); })
      .def("string_ids", [](const GivenRows& rows) { return texts_of(rows.data.string_ids); });
}

}  // namespace

void bind_tables(nb::module_& module) {
  nb::class_<ColumnChoice>(module, "Choice")
      .def(nb::init<>())
      .def_rw("vector", &ColumnChoice::vector)
      .def_rw("id", &ColumnChoice::id)
      .def_rw("attributes", &ColumnChoice::attributes)
      .def_rw("labels", &ColumnChoice::labels)
      .def_rw("schema", &ColumnChoice::schema)
      .def_rw("ignores_ids", &ColumnChoice::ignores_ids)
      .def_rw("ignores_labels", &ColumnChoice::ignores_labels)
      .def_rw("ignores_attributes", &ColumnChoice::ignores_attributes)
      .def_rw("given_attributes", &ColumnChoice::given_attributes)
      .def_rw("python", &ColumnChoice::python)
      .def("names_any", &ColumnChoice::names_any);
  nb::class_<VectorFile>(module, "File")
      .def("rows", rows_of_file)
      .def("type", [](const VectorFile& file) { return std::string(name_of(file.view().type)); })
      .def("metric", [](const VectorFile& file) { return std::string(name_of(file.metric().value_or(Metric::kL2))); });
  module.def("open_file", open_file);
  nb::class_<PartsReader>(module, "Reader")
      .def(nb::init<const std::string&, const ColumnChoice&, bool, bool>())
      .def("add_array", &PartsReader::add_array)
      .def("add_table", &PartsReader::add_table)
      .def("finish", &PartsReader::finish);
  bind_given_rows(module);
}

}  // namespace tiervec::python
