// Opens HDF5 files and their sets, and says why where the library cannot.
#pragma once

#ifdef TIERVEC_HAVE_HDF5
#include <hdf5.h>

#include <string>

#include "core/os/file.h"

namespace tiervec::hdf5 {

/// Why the last call of the library failed. The next call forgets it.
struct Failure {
  Failure();

  /// Whether the file uses a version of some structure that the library does not know.
  bool is_too_new() const;
  /// `what` is the file, or a set in it.
  [[noreturn]] void report(const std::string& what) const;

  std::string cause;  ///< In the library's words.
};

class Handle {
 public:
  /// Refuses the id of a call that failed.
  Handle(const std::string& what, hid_t id) : id_(id) {
    if (id < 0) Failure().report(what);
  }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() { H5Idec_ref(id_); }

  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

Handle open_file(const Path& path);

/// The file that holds a set, which a link may have led to.
Path file_of(hid_t set);

/// Refuses a set whose values are not all there, since the library would make up the rest. A virtual set's are those of
/// its sources.
void require_values(const std::string& what, hid_t set);

}  // namespace tiervec::hdf5
#endif
