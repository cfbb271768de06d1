#include "storage/writer_lock.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <fstream>

#include "core/base/error.h"

namespace tiervec {

// The lock is on the directory itself. The file only names the holder, so it can be removed without a race.
WriterLock::WriterLock(const Path& directory) : directory_(directory, O_RDONLY | O_DIRECTORY) {
  if (::flock(directory_.descriptor(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) fail("cannot lock {}: {}", directory.string(), describe_errno(errno));
    std::string holder;
    std::getline(std::ifstream(directory / kLockName), holder);
    fail("{} is being written by {}; wait until it ends", directory.string(),
         holder.empty() ? "another process" : holder);
  }
  std::array<char, 256> host{};
  ::gethostname(host.data(), host.size() - 1);
  std::ofstream(directory / kLockName) << fmt::format("process {} on {}\n", ::getpid(), host.data());
}

WriterLock::~WriterLock() {
  std::error_code ignored;
  std::filesystem::remove(directory_.path() / kLockName, ignored);
}

}  // namespace tiervec
