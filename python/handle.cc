#include "python/handle.h"

#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "core/base/error.h"
#include "index/internals.h"
#include "python/fields.h"
#include "python/gil.h"
#include "python/mailbox.h"
#include "python/scan.h"
#include "python/tables.h"

namespace tiervec::python {
namespace {

using Texts = std::vector<std::string>;
using Columns = std::vector<std::pair<std::string, std::vector<Value>>>;

Columns pairs_of(std::span<const Column> columns) {
  Columns pairs;
  for (const auto& [name, values] : columns) pairs.emplace_back(name, values);
  return pairs;
}

/// The ids, the distances, and None or else what the package has yet to arrange: the starts of ranges, the string ids
/// and the attributes. `statistics` is None, or a dictionary to update.
nb::tuple arrays_of(Results found, bool is_one, std::size_t k, const nb::handle& statistics) {
  if (!statistics.is_none()) statistics.attr("update")(fields_of(found.statistics));
  const bool is_plain = !found.is_range && found.string_ids.empty() && found.attributes.empty();
  const nb::object rest =
      is_plain ? nb::none() : nb::object(nb::make_tuple(found.starts, found.string_ids, pairs_of(found.attributes)));
  if (is_one || found.is_range)
    return nb::make_tuple(flat_array_of(std::move(found.ids)), flat_array_of(std::move(found.distances)), rest);
  return nb::make_tuple(array_of(std::move(found.ids), {found.queries(), k}),
                        array_of(std::move(found.distances), {found.queries(), k}), rest);
}

nb::tuple open_letter(Mailbox::Letter& letter, bool is_one, std::size_t k, const nb::handle& statistics) {
  if (letter.error) std::rethrow_exception(letter.error);
  return arrays_of(std::exchange(letter.results, {}), is_one, k, statistics);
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
                   Texts attributes, const nb::handle& statistics, bool breakdown) const {
    SearchOptions options = options_of(k, effort, radius, std::move(filter), allowed, recall, std::move(attributes));
    options.breakdown = breakdown;
    return arrays_of(without_gil([&, index = held()] { return index->search(vectors_in(queries), options); }), is_one,
                     k, statistics);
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

  void stop_writing() const {
    without_gil([index = held()] { Internals::updater_of(*index).stop_writing(); });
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

  std::size_t remove(const IdArray& ids, const Texts& string_ids, const nb::handle& listener) const {
    return interruptibly(listener, [&, index = held()](const Progress& progress) {
      UpdateOptions options = reporting_to(progress, ids.size() + string_ids.size());
      options.string_ids = string_ids;
      return index->remove(ids_in(ids), options);
    });
  }

  void set_attributes(const GivenRows& rows, const nb::handle& listener) const {
    interruptibly(listener, [&, index = held()](const Progress& progress) {
      const UpdateOptions options = reporting_to(progress, rows.ids.size() + size_of(rows.data.string_ids));
      Internals::updater_of(*index).set_attributes(rows.ids, rows.data, options);
    });
  }

  std::size_t remove_where(const std::string& filter) const {
    return without_gil([&, index = held()] { return index->remove_where(filter); });
  }

  nb::tuple write(const WriteBatch& batch) const {
    const Written written = without_gil([&, index = held()] { return index->write(batch); });
    return nb::make_tuple(written.inserted, written.replaced, written.deleted, written.first_id);
  }

  void alter(const AttributeTypes& declared, const Texts& dropped) const {
    without_gil([&, index = held()] { Internals::updater_of(*index).alter(declared, dropped); });
  }

  std::uint64_t count(const std::string& filter) const {
    return without_gil([&, index = held()] { return index->count(filter); });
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

  void regroup(const nb::handle& listener) const {
    interruptibly(listener, [index = held()](const Progress& progress) { index->regroup(progress); });
  }

  nb::dict info() const {
    const std::shared_ptr<Index> index = held();
    const Info info = without_gil([&] { return index->info(); });
    nb::dict fields = fields_of(info);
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

/// The package lets one thread at a time use a batch.
void bind_batch(nb::module_& module) {
  nb::class_<WriteBatch>(module, "Batch")
      .def(nb::init<>())
      .def("insert",
           [](WriteBatch& batch, const GivenRows& rows) {
             without_gil([&] { Internals::insert(batch, rows.vectors, rows.ids, rows.data, rows.schema); });
           })
      .def("remove",
           [](WriteBatch& batch, const IdArray& ids, const Texts& string_ids) {
             string_ids.empty() ? batch.remove(ids_in(ids)) : batch.remove(string_ids);
           })
      .def("remove_where", &WriteBatch::remove_where);
}

}  // namespace

void bind_handle(nb::module_& module) {
  using nb::literals::operator""_a;
  bind_batch(module);
  nb::class_<Mailbox::Letter>(module, "Letter")
      .def_ro("ticket", &Mailbox::Letter::ticket)
      .def("open", open_letter, "is_one"_a, "k"_a, "statistics"_a.none());
  nb::class_<Inbox>(module, "Inbox")
      .def(nb::init<>())
      .def("fileno", [](const Inbox& inbox) { return inbox.mailbox->descriptor(); })
      .def("take", [](const Inbox& inbox) { return inbox.mailbox->take(); });
  nb::class_<Handle>(module, "Handle")
      .def(nb::init<const nb::bytes&, std::string, std::size_t, std::size_t, bool, Options>())
      .def("close", &Handle::close)
      .def("is_closed", &Handle::is_closed)
      .def("search", &Handle::search, "queries"_a, "is_one"_a, "k"_a, "effort"_a, "radius"_a.none(), "filter"_a,
           "allowed"_a.none(), "recall"_a.none(), "attributes"_a, "statistics"_a.none(), "breakdown"_a = false)
      .def("suit", &Handle::suit)
      .def("insert", &Handle::insert, "rows"_a, "listener"_a.none())
      .def("scan", &Handle::scan)
      .def("submit", &Handle::submit, "inbox"_a, "ticket"_a, "queries"_a, "k"_a, "effort"_a, "filter"_a,
           "allowed"_a.none(), "recall"_a.none(), "attributes"_a)
      .def("refresh", &Handle::refresh)
      .def("wait_for_merges", &Handle::wait_for_merges)
      .def("stop_writing", &Handle::stop_writing)
      .def("remove", &Handle::remove, "ids"_a, "string_ids"_a, "listener"_a.none())
      .def("remove_where", &Handle::remove_where)
      .def("write", &Handle::write)
      .def("alter", &Handle::alter)
      .def("count", &Handle::count)
      .def("fetch", &Handle::fetch)
      .def("set_attributes", &Handle::set_attributes, "rows"_a, "listener"_a.none())
      .def("fetch_attributes", &Handle::fetch_attributes)
      .def("find", &Handle::find)
      .def("contains", &Handle::contains)
      .def("ids_to_insert", &Handle::ids_to_insert)
      .def("compact", &Handle::compact, "listener"_a.none())
      .def("regroup", &Handle::regroup, "listener"_a.none())
      .def("info", &Handle::info);
}

}  // namespace tiervec::python
