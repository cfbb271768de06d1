#include "storage/writer_lock.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <fstream>

#include "core/base/error.h"

namespace tiervec {
namespace {

/// The second line of the file, from a writer that has locked it.
constexpr std::string_view kLockedMark = "locked\n";

std::string this_host() {
  std::array<char, 256> host{};
  ::gethostname(host.data(), host.size() - 1);
  return host.data();
}

std::string text_of(const File& file) {
  std::string text(512, '\0');
  text.resize(std::max<ssize_t>(0, ::pread(file.descriptor(), text.data(), text.size(), 0)));
  return text;
}

[[noreturn]] void fail_as_taken(const Path& directory, const std::string& text) {
  const std::string holder = text.substr(0, text.find('\n'));
  fail("{} is being written by {}; wait until it ends", directory.string(),
       holder.empty() ? "another process" : holder);
}

std::unique_ptr<LockableFile> lock_file(const Directory& directory) {
  while (true) {
    auto lock = std::make_unique<LockableFile>(directory.open(kLockName, O_RDWR | O_CREAT));
    const int error = lock->lock(LOCK_EX | LOCK_NB);
    if (error == EWOULDBLOCK) fail_as_taken(directory.path(), text_of(lock->file()));
    if (error != 0) fail("cannot lock {}: {}", lock->file().path().string(), describe_errno(error));
    // Its last holder removes the file before letting go.
    if (directory.has(kLockName, lock->file())) return lock;
  }
}

}  // namespace

// Release 0.1.0 locks the directory alone; a file system that cannot do that has no such writer. On NFS a directory's
// lock is known only to its own host, and a file's only if it is open for writing.
WriterLock::WriterLock(Directory directory) : directory_(std::move(directory)), folder_(directory_.open_itself()) {
  if (folder_.lock(LOCK_EX | LOCK_NB) == EWOULDBLOCK) {
    std::string holder;
    std::getline(std::ifstream(directory_.path() / kLockName), holder);
    fail_as_taken(directory_.path(), holder);
  }
  file_ = lock_file(directory_);
  const File& file = file_->file();
  const std::string host = fmt::format(" on {}\n", this_host());
  if (const std::string left = text_of(file);
      left.starts_with("process ") && left.ends_with('\n') && !left.ends_with(host) && !left.ends_with(kLockedMark)) {
    fail("{} may be being written by {}, whose release takes no lock that other hosts see; if it has ended, remove {}",
         directory_.path().string(), left.substr(0, left.find('\n')), file.path().string());
  }
  // It only names the holder, so a full disk is left for a later write to report.
  const std::string text = fmt::format("process {}{}{}", ::getpid(), host, kLockedMark);
  if (::ftruncate(file.descriptor(), 0) != 0 || ::write(file.descriptor(), text.data(), text.size()) < 0) return;
}

WriterLock::~WriterLock() {
  if (!is_inherited()) directory_.remove(kLockName);
}

}  // namespace tiervec
