#include "core/os/spool.h"

#include <fcntl.h>

#include <algorithm>

#include "core/base/page_window.h"
#include "core/os/temporary_directory.h"

namespace tiervec {

void Spool::append(Bytes bytes) {
  constexpr std::size_t kMostBuffered = 8 << 20;
  while (!bytes.empty()) {
    const Bytes part = bytes.first(std::min<std::size_t>(bytes.size(), 1 << 20));
    PageWindow::touch(part.data());
    buffer_.insert(buffer_.end(), part.begin(), part.end());
    bytes = bytes.subspan(part.size());
    if (buffer_.size() >= kMostBuffered) flush();
  }
}

void Spool::flush() {
  if (!file_) {
    std::filesystem::create_directories(cache_directory());
    const TemporaryDirectory folder(cache_directory());
    file_.emplace(folder.path() / "spool", O_RDWR | O_CREAT | O_EXCL);
  }
  file_->write_at(flushed_, buffer_);
  flushed_ += buffer_.size();
  buffer_.clear();
}

Mapping Spool::finish() {
  if (file_) {
    flush();
    return Mapping::of_file(*file_);
  }
  Mapping memory = Mapping::anonymous(buffer_.size());
  std::ranges::copy(buffer_, memory.data());
  return memory;
}

}  // namespace tiervec
