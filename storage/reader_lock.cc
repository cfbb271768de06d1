#include "storage/reader_lock.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

namespace tiervec {

ReaderLock::ReaderLock(const Path& section) : file_(std::make_unique<LockableFile>(File::open(section))) {
  admit_others();
}

// NFS gives an exclusive lock only on a file that is open for writing.
bool ReaderLock::exclude_others(const Directory& directory) {
  file_ = std::make_unique<LockableFile>(directory.open(file_->file().path().filename(), O_RDWR));
  if (file_->lock(LOCK_EX | LOCK_NB) == 0) return true;
  admit_others();
  return false;
}

// A file system with no locks refuses every writer, so a reader can do without.
void ReaderLock::admit_others() const { file_->lock(LOCK_SH); }

// The writer's flock is on the directory too, but the two kinds of lock do not meet.
FilePin::FilePin(const Path& directory) {
  if (directory.empty() || ::access((directory / ".").c_str(), R_OK) != 0)
    return;  // reading the manifest will say what is wrong
  struct flock lock {
    .l_type = F_RDLCK, .l_whence = SEEK_SET
  };
  ::fcntl(directory_.emplace(File(directory, O_RDONLY | O_DIRECTORY)).file().descriptor(), F_OFD_SETLK, &lock);
}

bool FilePin::is_held(const Directory& directory) {
  struct flock lock {
    .l_type = F_WRLCK, .l_whence = SEEK_SET
  };
  return ::fcntl(directory.open_itself().descriptor(), F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

}  // namespace tiervec
