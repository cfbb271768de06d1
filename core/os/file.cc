#include "core/os/file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

#include "core/base/error.h"

namespace tiervec {
namespace {

[[noreturn]] void fail_to(std::string_view verb, const Path& path) {
  const int code = errno;
  const bool full = code == ENOSPC || code == EDQUOT;
  fail("cannot {} {}: {}{}", verb, path.string(), describe_errno(code), full ? "; free some space and try again" : "");
}

struct stat status_of(const File& file) {
  struct stat status {};
  if (::fstat(file.descriptor(), &status) != 0) fail_to("examine", file.path());
  return status;
}

}  // namespace

Descriptor::Descriptor(Descriptor&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}

Descriptor& Descriptor::operator=(Descriptor&& other) noexcept {
  std::swap(descriptor_, other.descriptor_);
  return *this;
}

Descriptor::~Descriptor() {
  if (is_open()) ::close(descriptor_);
}

File::File(const Path& path, int flags) : File(path, flags, AT_FDCWD, path) {}

File::File(Path path, int flags, int directory, const Path& name)
    : path_(std::move(path)), descriptor_(::openat(directory, name.c_str(), flags | O_CLOEXEC, 0666)) {
  if (descriptor_.is_open()) return;
  const int code = errno;
  for (const int users_fault : {ENOENT, ENOTDIR, EISDIR, EACCES, EROFS, ENAMETOOLONG, ELOOP}) {
    if (code == users_fault) refuse("cannot open {}: {}", path_.string(), describe_errno(code));
  }
  fail_to("open", path_);
}

File File::open(const Path& path) {
  File file(path, O_RDONLY);
  if (S_ISDIR(status_of(file).st_mode)) refuse("{} is a directory; a file is needed", path.string());
  return file;
}

File File::create(const Path& path) { return {path, O_RDWR | O_CREAT | O_TRUNC}; }

std::uint64_t File::size() const { return status_of(*this).st_size; }

void File::read_at(std::uint64_t offset, std::span<std::byte> into) const {
  while (!into.empty()) {
    const ssize_t got = ::pread(descriptor(), into.data(), into.size(), static_cast<off_t>(offset));
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) fail_to("read", path_);
    if (got == 0) fail("cannot read {}: it ends at byte {}, {} too early", path_.string(), offset, into.size());
    into = into.subspan(got);
    offset += got;
  }
}

void File::write_at(std::uint64_t offset, Bytes bytes) const {
  while (!bytes.empty()) {
    const ssize_t put = ::pwrite(descriptor(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (put < 0 && errno == EINTR) continue;
    if (put < 0) fail_to("write", path_);
    bytes = bytes.subspan(put);
    offset += put;
  }
}

void File::resize(std::uint64_t size) const {
  if (::ftruncate(descriptor(), static_cast<off_t>(size)) != 0) fail_to("resize", path_);
}

void File::sync() const {
  if (::fsync(descriptor()) != 0) fail_to("sync", path_);
}

// A failure shows at sync().
void File::start_writeback(std::uint64_t offset, std::uint64_t length) const {
  if (length > 0)
    ::sync_file_range(descriptor(), static_cast<off_t>(offset), static_cast<off_t>(length), SYNC_FILE_RANGE_WRITE);
}

void File::evict() const { ::posix_fadvise(descriptor(), 0, 0, POSIX_FADV_DONTNEED); }

void sync_directory(const Path& directory) { File(directory, O_RDONLY | O_DIRECTORY).sync(); }

}  // namespace tiervec
