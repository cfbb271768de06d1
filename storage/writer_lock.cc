#include "storage/writer_lock.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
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

/// Whether the name still leads to this file. Its last holder removes it before letting go.
bool is_named(const File& file) {
  struct stat opened {};
  struct stat named {};
  return ::fstat(file.descriptor(), &opened) == 0 && ::stat(file.path().c_str(), &named) == 0 &&
         opened.st_ino == named.st_ino;
}

[[noreturn]] void fail_as_taken(const Path& directory, const std::string& text) {
  const std::string holder = text.substr(0, text.find('\n'));
  fail("{} is being written by {}; wait until it ends", directory.string(),
       holder.empty() ? "another process" : holder);
}

File lock_file(const Path& directory) {
  while (true) {
    File file(directory / kLockName, O_RDWR | O_CREAT);
    if (::flock(file.descriptor(), LOCK_EX | LOCK_NB) != 0) {
      if (errno == EWOULDBLOCK) fail_as_taken(directory, text_of(file));
      fail("cannot lock {}: {}", file.path().string(), describe_errno(errno));
    }
    if (is_named(file)) return file;
  }
}

// Release 0.1.0 locks the directory alone. A file system that cannot do that has no such writer.
File lock_directory(const Path& directory) {
  File folder(directory, O_RDONLY | O_DIRECTORY);
  if (::flock(folder.descriptor(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) return folder;
  std::string holder;
  std::getline(std::ifstream(directory / kLockName), holder);
  fail_as_taken(directory, holder);
}

}  // namespace

// On NFS a directory's lock is known only to its own host, and a file's only if it is open for writing.
WriterLock::WriterLock(const Path& directory) : directory_(lock_directory(directory)), file_(lock_file(directory)) {
  const std::string host = fmt::format(" on {}\n", this_host());
  if (const std::string left = text_of(file_);
      left.starts_with("process ") && left.ends_with('\n') && !left.ends_with(host) && !left.ends_with(kLockedMark)) {
    fail("{} may be being written by {}, whose release takes no lock that other hosts see; if it has ended, remove {}",
         directory.string(), left.substr(0, left.find('\n')), file_.path().string());
  }
  // It only names the holder, so a full disk is left for a later write to report.
  const std::string text = fmt::format("process {}{}{}", ::getpid(), host, kLockedMark);
  if (::ftruncate(file_.descriptor(), 0) != 0 || ::write(file_.descriptor(), text.data(), text.size()) < 0) return;
}

WriterLock::~WriterLock() {
  std::error_code ignored;
  std::filesystem::remove(file_.path(), ignored);
}

}  // namespace tiervec
