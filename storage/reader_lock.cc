#include "storage/reader_lock.h"

#include <fcntl.h>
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

// The writer's flock is on the directory too, but the two kinds of lock do not meet.
FilePin::FilePin(const Path& directory) : directory_(::open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) {
  struct flock lock {
    .l_type = F_RDLCK, .l_whence = SEEK_SET
  };
  if (directory_.is_open()) ::fcntl(directory_.get(), F_OFD_SETLK, &lock);
}

bool FilePin::is_held(const Path& directory) {
  struct flock lock {
    .l_type = F_WRLCK, .l_whence = SEEK_SET
  };
  return ::fcntl(File(directory, O_RDONLY | O_DIRECTORY).descriptor(), F_OFD_GETLK, &lock) == 0 &&
         lock.l_type != F_UNLCK;
}

}  // namespace tiervec
