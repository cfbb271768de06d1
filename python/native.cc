// The module tiervec._native: the public API on NumPy arrays. The package around it converts and checks arguments.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <cstring>

#include "core/base/error.h"
#include "core/io/vector_file.h"
#include "core/math/vectors.h"
#include "index/build.h"
#include "index/internals.h"
#include "python/arrays.h"
#include "python/gil.h"
#include "python/mailbox.h"
#include "python/scan.h"
#include "python/tables.h"
#include "tiervec/tiervec.h"

namespace tiervec::python {
namespace {

using namespace nb::literals;

using Texts = std::vector<std::string>;
using Columns = std::vector<std::pair<std::string, std::vector<Value>>>;

Columns pairs_of(std::span<const Column> columns) {
  Columns pairs;
  for (const auto& [name, values] : columns) pairs.emplace_back(name, values);
  return pairs;
}

/// The ids, the distances, and None or else what the package has yet to arrange: the starts of ranges, the string ids
/// and the attributes.
nb::tuple arrays_of(Results found, bool is_one, std::size_t k) {
  const bool is_plain = !found.is_range && found.string_ids.empty() && found.attributes.empty();
  const nb::object rest =
      is_plain ? nb::none() : nb::object(nb::make_tuple(found.starts, found.string_ids, pairs_of(found.attributes)));
  if (is_one || found.is_range)
    return nb::make_tuple(flat_array_of(std::move(found.ids)), flat_array_of(std::move(found.distances)), rest);
  return nb::make_tuple(array_of(std::move(found.ids), {found.queries(), k}),
                        array_of(std::move(found.distances), {found.queries(), k}), rest);
}

nb::tuple open_letter(Mailbox::Letter& letter, bool is_one, std::size_t k) {
  if (letter.error) std::rethrow_exception(letter.error);
  return arrays_of(std::exchange(letter.results, {}), is_one, k);
}

using Filters = std::variant<std::string, Texts>;

SearchOptions options_of(std::size_t k, std::size_t effort, std::optional<float> radius, Filters filters,
                         const std::optional<IdArray>& allowed, std::optional<double> recall, Texts attributes) {
  SearchOptions options{k,
                        effort,
                        radius,
                        "",
                        allowed ? std::optional(ids_in(*allowed)) : std::nullopt,
                        recall,
                        {},
                        std::move(attributes)};
  if (auto* one = std::get_if<std::string>(&filters)) options.filter = std::move(*one);
  if (auto* each = std::get_if<Texts>(&filters)) options.filters = std::move(*each);
  return options;
}

using AnyArray = nb::ndarray<nb::ro, nb::device::cpu>;

/// NumPy takes any array by DLPack but one of bfloat16, so this lends that as uint16.
std::optional<nb::ndarray<nb::numpy, nb::ro>> bits_of_bfloat16(const AnyArray& array) {
  if (array.dtype().code != static_cast<std::uint8_t>(nb::dlpack::dtype_code::Bfloat)) return std::nullopt;
  const std::vector<std::size_t> shape(array.shape_ptr(), array.shape_ptr() + array.ndim());
  const nb::capsule owner(new AnyArray(array), [](void* held) noexcept { delete static_cast<AnyArray*>(held); });
  return nb::ndarray<nb::numpy, nb::ro>(array.data(), shape.size(), shape.data(), owner, array.stride_ptr(),
                                        nb::dtype<std::uint16_t>());
}

UpdateOptions reporting_to(const Progress& progress, std::size_t rows, const AttributeTypes& schema = {}) {
  return {.committed = [&progress, rows](std::size_t done) { progress("committing", done, rows); }, .schema = schema};
}

/// Python holds this, and searches hold the mailbox, so the last of those to end frees no Python object.
struct Inbox {
  std::shared_ptr<Mailbox> mailbox = std::make_shared<Mailbox>();
};

/// Its state changes only under the GIL. Each call holds the index, so another thread may close it meanwhile.
class Handle {
 public:
  Handle(const nb::bytes& path, std::string on, std::size_t threads, std::size_t in_flight, bool overwrite,
         Options options) {
    const std::filesystem::path directory = path_in(path);
    const OpenOptions open{std::move(on), threads, in_flight, overwrite, std::move(options)};
    // A forked child shares its parent's rings and locks, and must leave them as they are.
    const auto close = [owner = process_](const Index* index) {
      if (::getpid() == owner) delete index;
    };
    index_ = without_gil([&] { return std::shared_ptr<Index>(new Index(directory, open), close); });
  }

  void close() {
    std::shared_ptr<Index> index = std::move(index_);
    for (const std::weak_ptr<Scan>& weak : std::exchange(scans_, {})) {
      if (const std::shared_ptr<Scan> scan = weak.lock()) scan->close();
    }
    without_gil([&] { index.reset(); });
  }
  bool is_closed() const { return !index_; }

  nb::tuple search(const Rows& queries, bool is_one, std::size_t k, std::size_t effort, std::optional<float> radius,
                   Filters filter, const std::optional<IdArray>& allowed, std::optional<double> recall,
                   Texts attributes) const {
    const SearchOptions options =
        options_of(k, effort, radius, std::move(filter), allowed, recall, std::move(attributes));
    return arrays_of(without_gil([&, index = held()] { return index->search(vectors_in(queries), options); }), is_one,
                     k);
  }

  void submit(const Inbox& inbox, std::uint64_t ticket, const Rows& queries, std::size_t k, std::size_t effort,
              Filters filter, const std::optional<IdArray>& allowed, std::optional<double> recall,
              Texts attributes) const {
    const SearchOptions options = options_of(k, effort, {}, std::move(filter), allowed, recall, std::move(attributes));
    const auto post = [mailbox = inbox.mailbox, ticket](Results results, const std::exception_ptr& error) {
      mailbox->post({ticket, std::move(results), error});
    };
    without_gil([&, index = held()] { index->search_async(vectors_in(queries), options, post); });
  }

  bool refresh() const {
    return without_gil([index = held()] { return index->refresh(); });
  }
  void wait_for_merges() const {
    without_gil([index = held()] { index->wait_for_merges(); });
  }

  void suit(ColumnChoice& choice) const {
    choice.suit_to(without_gil([index = held()] { return index->info(); }));
  }

  VectorId insert(const GivenRows& rows, const nb::handle& listener) const {
    return interruptibly(listener, [&, index = held()](const Progress& progress) {
      const UpdateOptions options = reporting_to(progress, rows.vectors.count, rows.schema);
      return Internals::updater_of(*index).insert(rows.vectors, rows.ids, rows.data, options).first_id;
    });
  }

  std::size_t remove(const IdArray& ids, const Texts& string_ids) const {
    return interruptibly(nb::none(), [&, index = held()](const Progress& progress) {
      UpdateOptions options = reporting_to(progress, ids.size() + string_ids.size());
      options.string_ids = string_ids;
      return index->remove(ids_in(ids), options);
    });
  }

  void set_attributes(const GivenRows& rows) const {
    interruptibly(nb::none(), [&, index = held()](const Progress& progress) {
      const UpdateOptions options = reporting_to(progress, rows.ids.size() + size_of(rows.data.string_ids));
      Internals::updater_of(*index).set_attributes(rows.ids, rows.data, options);
    });
  }

  std::shared_ptr<Scan> scan(const std::string& filter) {
    auto scan = std::make_shared<Scan>(held(), filter);
    held();  // another thread may have closed it meanwhile
    std::erase_if(scans_, [](const std::weak_ptr<Scan>& weak) { return weak.expired(); });
    scans_.emplace_back(scan);
    return scan;
  }

  Columns fetch_attributes(const IdArray& ids, const Texts& names) const {
    return without_gil([&, index = held()] { return pairs_of(index->fetch_attributes(ids_in(ids), names)); });
  }

  nb::ndarray<nb::numpy, VectorId> find(const Texts& string_ids) const {
    return flat_array_of(without_gil([&, index = held()] { return index->find(string_ids); }));
  }

  bool contains(VectorId id) const {
    return without_gil([&, index = held()] { return index->contains(id); });
  }

  nb::ndarray<nb::numpy, VectorId> ids_to_insert(const VectorFile& file) const {
    const auto ids = without_gil(
        [&, index = held()] { return file.ids_to_insert([&](VectorId id) { return index->contains(id); }); });
    return flat_array_of(std::vector(ids.begin(), ids.end()));
  }

  nb::ndarray<nb::numpy, std::uint8_t> fetch(const IdArray& ids) const {
    const std::vector<std::byte> rows = without_gil([&, index = held()] { return index->fetch(ids_in(ids)); });
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(rows.data());
    return flat_array_of(std::vector<std::uint8_t>(bytes, bytes + rows.size()));
  }

  void compact(const nb::handle& listener) const {
    interruptibly(listener, [index = held()](const Progress& progress) { index->compact(progress); });
  }

  nb::dict info() const {
    const std::shared_ptr<Index> index = held();
    const Info info = without_gil([&] { return index->info(); });
    nb::dict fields;
    fields["count"] = info.count;
    fields["dimension"] = info.dimension;
    fields["type"] = std::string(name_of(info.type));
    fields["metric"] = std::string(name_of(info.metric));
    fields["kind"] = info.kind;
    fields["layout"] = info.layout;
    fields["format_version"] = info.format_version;
    fields["index_bytes"] = info.index_bytes;
    fields["dram_bytes"] = info.dram_bytes;
    fields["amplification"] = info.amplification;
    fields["runs"] = info.runs;
    fields["unmerged"] = info.unmerged;
    fields["delta_bytes"] = info.delta_bytes;
    fields["lookup_bytes"] = info.lookup_bytes;
    fields["string_ids"] = info.has_string_ids;
    fields["attributes"] = info.attributes;
    fields["identity"] = info.identity;
    fields["id_column"] = info.id_column;
    fields["labels"] = info.has_labels;
    fields["options"] = info.options;
    fields["facts"] = info.facts;
    fields["default_effort"] = info.recall_curve.empty() ? std::nullopt : std::optional(info.default_effort);
    nb::list curve;
    for (const RecallPoint& point : info.recall_curve) {
      nb::dict entry;
      entry["k"] = point.k;
      entry["effort"] = point.effort;
      entry["recall"] = point.recall;
      entry["margin"] = point.margin;
      curve.append(entry);
    }
    fields["recall_curve"] = curve;
    fields["device"] = index->device();
    fields["emulated"] = index->is_emulated();
    return fields;
  }

 private:
  std::shared_ptr<Index> held() const {
    if (!index_) refuse("the index is closed");
    if (::getpid() != process_) refuse("the index was opened before a fork; open it again in this process");
    return index_;
  }

  pid_t process_ = ::getpid();
  std::shared_ptr<Index> index_;
  std::vector<std::weak_ptr<Scan>> scans_;  // which closing ends
};

void build_index(const GivenRows& rows, const nb::bytes& path, const std::string& metric, bool replace,
                 const std::optional<Rows>& queries, const std::string& for_device, const std::string& preset,
                 const Options& options, std::size_t threads, const nb::handle& listener) {
  interruptibly(listener, [&, directory = path_in(path)](const Progress& progress) {
    BuildOptions all{{for_device, preset, options, threads, progress}, parse_metric(metric), rows.ids};
    if (queries) all.queries = vectors_in(*queries);
    all.schema = rows.schema;
    all.replace = replace;
    build(rows.vectors, directory, all, rows.data);
  });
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

  module.attr("version") = version();
  bind_tables(module);
  Scan::bind(module);
  module.def("build", build_index, "rows"_a, "path"_a, "metric"_a, "replace"_a, "queries"_a.none(), "for_device"_a,
             "preset"_a, "options"_a, "threads"_a, "listener"_a.none());
  module.def("bits_of_bfloat16", bits_of_bfloat16);
  nb::class_<Mailbox::Letter>(module, "Letter").def_ro("ticket", &Mailbox::Letter::ticket).def("open", open_letter);
  nb::class_<Inbox>(module, "Inbox")
      .def(nb::init<>())
      .def("fileno", [](const Inbox& inbox) { return inbox.mailbox->descriptor(); })
      .def("take", [](const Inbox& inbox) { return inbox.mailbox->take(); });
  nb::class_<Handle>(module, "Handle")
      .def(nb::init<const nb::bytes&, std::string, std::size_t, std::size_t, bool, Options>())
      .def("close", &Handle::close)
      .def("is_closed", &Handle::is_closed)
      .def("search", &Handle::search, "queries"_a, "is_one"_a, "k"_a, "effort"_a, "radius"_a.none(), "filter"_a,
           "allowed"_a.none(), "recall"_a.none(), "attributes"_a)
      .def("suit", &Handle::suit)
      .def("insert", &Handle::insert, "rows"_a, "listener"_a.none())
      .def("scan", &Handle::scan)
      .def("submit", &Handle::submit, "inbox"_a, "ticket"_a, "queries"_a, "k"_a, "effort"_a, "filter"_a,
           "allowed"_a.none(), "recall"_a.none(), "attributes"_a)
      .def("refresh", &Handle::refresh)
      .def("wait_for_merges", &Handle::wait_for_merges)
      .def("remove", &Handle::remove)
      .def("fetch", &Handle::fetch)
      .def("set_attributes", &Handle::set_attributes)
      .def("fetch_attributes", &Handle::fetch_attributes)
      .def("find", &Handle::find)
      .def("contains", &Handle::contains)
      .def("ids_to_insert", &Handle::ids_to_insert)
      .def("compact", &Handle::compact, "listener"_a.none())
      .def("info", &Handle::info);
}

}  // namespace tiervec::python
