// A scan of an index, as the messages that _arrow.py makes record batches of.
#pragma once

#include "core/io/export.h"
#include "python/gil.h"

namespace tiervec::python {

/// Its state changes only under the GIL.
class Scan {
 public:
  Scan(std::shared_ptr<Index> index, const std::string& filter);

  /// Lets go of the index.
  void close();

  static void bind(nb::module_& module);

 private:
  struct State {
    std::shared_ptr<Index> index;
    ArrowExport batches;
  };

  std::shared_ptr<State> held() const;
  nb::object next();

  pid_t process_ = ::getpid();
  std::shared_ptr<State> state_;
};

}  // namespace tiervec::python
