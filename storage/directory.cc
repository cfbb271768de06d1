#include "storage/directory.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

#include "core/base/error.h"
#include "tiervec/tiervec.h"

namespace tiervec {
namespace {

/// Of the open file itself where the name is empty.
std::optional<struct stat> status_at(int descriptor, const Path& name = {}) {
  struct stat status {};
  if (::fstatat(descriptor, name.c_str(), &status, AT_EMPTY_PATH) != 0) return std::nullopt;
  return status;
}

bool is_same_file(const std::optional<struct stat>& a, const std::optional<struct stat>& b) {
  return a && b && a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

}  // namespace

// While it is open, its inode's number cannot go to a directory that is made in its place.
Directory::Directory(const Path& path) : Directory(File(path, O_PATH | O_DIRECTORY)) {}

bool Directory::is_at_its_path() const {
  return is_same_file(status_at(self_->descriptor()), status_at(AT_FDCWD, path()));
}

void Directory::expect_at_its_path() const {
  if (!is_at_its_path()) fail_as_replaced(path(), "its directory was moved or removed");
}

File Directory::open(const Path& name, int flags) const { return {path() / name, flags, self_->descriptor(), name}; }
File Directory::create(const Path& name) const { return open(name, O_RDWR | O_CREAT | O_TRUNC); }
File Directory::open_itself() const { return {path(), O_RDONLY | O_DIRECTORY, self_->descriptor(), "."}; }

std::vector<Path> Directory::names() const {
  const int descriptor = ::fcntl(open_itself().descriptor(), F_DUPFD_CLOEXEC, 0);
  const auto close = [](DIR* stream) { ::closedir(stream); };
  const std::unique_ptr<DIR, decltype(close)> stream(descriptor >= 0 ? ::fdopendir(descriptor) : nullptr, close);
  if (!stream) fail("cannot list {}: {}", path().string(), describe_errno(errno));
  std::vector<Path> names;
  for (errno = 0; const dirent* entry = ::readdir(stream.get()); errno = 0) {
    if (const std::string_view name = entry->d_name; name != "." && name != "..") names.emplace_back(name);
  }
  if (errno != 0) fail("cannot list {}: {}", path().string(), describe_errno(errno));
  return names;
}

std::optional<FileStamp> Directory::stamp_of(const Path& name) const {
  const std::optional<struct stat> status = status_at(self_->descriptor(), name);
  if (!status) return std::nullopt;
  return FileStamp{status->st_ino, static_cast<std::uint64_t>(status->st_size),
                   status->st_ctim.tv_sec * 1'000'000'000 + status->st_ctim.tv_nsec};
}

bool Directory::has(const Path& name, const File& file) const {
  return is_same_file(status_at(file.descriptor()), status_at(self_->descriptor(), name));
}

void Directory::rename(const Path& from, const Path& to) const {
  if (::renameat(self_->descriptor(), from.c_str(), self_->descriptor(), to.c_str()) == 0) return;
  fail("cannot rename {} to {}: {}", (path() / from).string(), to.string(), describe_errno(errno));
}

void Directory::remove(const Path& name) const noexcept {
  if (::unlinkat(self_->descriptor(), name.c_str(), 0) == 0 || errno == ENOENT) return;
  try {
    const Directory folder(open(name, O_PATH | O_DIRECTORY | O_NOFOLLOW));
    for (const Path& inner : folder.names()) folder.remove(inner);
  } catch (const std::exception&) {
    return;
  }
  ::unlinkat(self_->descriptor(), name.c_str(), AT_REMOVEDIR);
}

void fail_as_replaced(const Path& directory, std::string_view finding) {
  throw ReplacedError(
      fmt::format("the index in {} has changed since it was opened: {}; open it again", directory.string(), finding));
}

}  // namespace tiervec
