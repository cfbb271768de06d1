#include "core/os/output_file.h"

#include <unistd.h>

#include <cerrno>

#include "core/base/error.h"

namespace tiervec {
namespace {

Path directory_of(const Path& path) { return path.has_parent_path() ? path.parent_path() : "."; }

File create_beside(const Path& path) {
  std::error_code ignored;
  if (std::filesystem::exists(path, ignored) && !std::filesystem::is_regular_file(path, ignored)) {
    refuse("cannot write {}: it exists, and is not a regular file", path.string());
  }
  if (::access(directory_of(path).c_str(), W_OK) != 0) {
    refuse("cannot write {}: {}", path.string(), describe_errno(errno));
  }
  return File::create(fmt::format("{}.{}.partial", path.string(), ::gettid()));
}

}  // namespace

OutputFile::OutputFile(Path path) : path_(std::move(path)), partial_(create_beside(path_)) {}

OutputFile::~OutputFile() { ::unlink(partial_.path().c_str()); }

void OutputFile::append(Bytes bytes) {
  partial_.write_at(size_, bytes);
  size_ += bytes.size();
}

void OutputFile::publish() {
  partial_.sync();
  publish_without_sync();
  sync_directory(directory_of(path_));
}

void OutputFile::publish_without_sync() {
  std::error_code error;
  std::filesystem::rename(partial_.path(), path_, error);
  if (error) fail("cannot write {}: {}", path_.string(), error.message());
}

void write_text(const Path& path, std::string_view text) {
  OutputFile file(path);
  file.append(std::as_bytes(std::span(text)));
  file.publish();
}

}  // namespace tiervec
