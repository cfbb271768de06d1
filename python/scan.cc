#include "python/scan.h"

#include <nanobind/stl/string.h>

#include "core/base/error.h"
#include "index/internals.h"

namespace tiervec::python {

Scan::Scan(std::shared_ptr<Index> index, const std::string& filter) {
  // A forked child must leave its parent's locks as they are.
  const auto end = [owner = process_](const State* state) {
    if (::getpid() == owner) delete state;
  };
  state_ = without_gil([&] {
    ArrowExport batches(Internals::rows_to_export(*index, filter));
    return std::shared_ptr<State>(new State{std::move(index), std::move(batches)}, end);
  });
}

void Scan::close() {
  std::shared_ptr<State> state = std::move(state_);
  without_gil([&] { state.reset(); });
}

std::shared_ptr<Scan::State> Scan::held() const {
  if (!state_) refuse("the index is closed");
  if (::getpid() != process_) refuse("the scan was started before a fork; start it again in this process");
  return state_;
}

nb::object Scan::next() {
  const std::optional<ArrowMessage> batch = without_gil([state = held()] { return state->batches.next(); });
  if (batch) return nb::make_tuple(batch->head_text(), nb::bytes(batch->body.data(), batch->body.size()));
  close();
  return nb::none();
}

void Scan::bind(nb::module_& module) {
  nb::class_<Scan>(module, "Scan")
      .def("schema", [](const Scan& scan) { return scan.held()->batches.schema().head_text(); })
      .def("next", &Scan::next);
}

}  // namespace tiervec::python
