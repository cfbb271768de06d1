#include "storage/reader_lock.h"

#include <sys/file.h>

#include <cerrno>

namespace tiervec {

ReaderLock::ReaderLock(const Path& section) : file_(File::open(section)) { admit_others(); }

bool ReaderLock::exclude_others() const {
  if (::flock(file_.descriptor(), LOCK_EX | LOCK_NB) == 0) return true;
  admit_others();  // a conversion that fails has let go of the shared lock
  return false;
}

// A file system with no locks refuses every writer, so a reader can do without.
void ReaderLock::admit_others() const {
  while (::flock(file_.descriptor(), LOCK_SH) != 0 && errno == EINTR) {
  }
}

}  // namespace tiervec
