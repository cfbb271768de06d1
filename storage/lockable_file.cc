#include "storage/lockable_file.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <mutex>
#include <set>

namespace tiervec {
namespace {

/// A forked child gives these up at once, so that a parent that dies leaves no lock behind.
struct LockedDescriptors {
  std::mutex mutex;
  std::set<int> all;

  /// It is never destroyed, since an index may be closed while the process exits.
  static LockedDescriptors& of_process() {
    static LockedDescriptors* const own = [] {
      ::pthread_atfork([] { of_process().mutex.lock(); }, [] { of_process().mutex.unlock(); },
                       [] { of_process().give_up(); });
      return new LockedDescriptors;
    }();
    return *own;
  }

  // The numbers stay taken, since the child still has the objects that will close them.
  void give_up() {
    const Descriptor nothing(::open("/", O_PATH | O_CLOEXEC));
    for (const int descriptor : all) ::dup3(nothing.get(), descriptor, O_CLOEXEC);
    mutex.unlock();
  }
};

}  // namespace

LockableFile::LockableFile(File file) : file_(std::move(file)), process_(::getpid()) {
  LockedDescriptors& locked = LockedDescriptors::of_process();
  const std::scoped_lock guard(locked.mutex);
  locked.all.insert(file_.descriptor());
}

// Closing would not be enough while a child that is being started still has the descriptor.
LockableFile::~LockableFile() {
  if (!is_inherited()) {
    struct flock range {
      .l_type = F_UNLCK, .l_whence = SEEK_SET
    };
    ::fcntl(file_.descriptor(), F_OFD_SETLK, &range);
    lock(LOCK_UN);
  }
  LockedDescriptors& locked = LockedDescriptors::of_process();
  const std::scoped_lock guard(locked.mutex);
  locked.all.erase(file_.descriptor());
}

bool LockableFile::is_inherited() const { return ::getpid() != process_; }

int LockableFile::lock(int operation) const {
  while (::flock(file_.descriptor(), operation) != 0) {
    if (errno != EINTR) return errno;
  }
  return 0;
}

}  // namespace tiervec
