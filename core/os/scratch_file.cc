#include "core/os/scratch_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "core/base/error.h"
#include "core/base/names.h"

namespace tiervec {

ScratchFile::ScratchFile(const Path& directory, std::uint64_t size) {
  std::string name = directory / "tiervec-scratch-XXXXXX";
  descriptor_ = Descriptor(::mkostemp(name.data(), O_CLOEXEC));
  if (!descriptor_.is_open()) refuse("cannot make a scratch file in {}: {}", directory.string(), describe_errno(errno));
  ::unlink(name.c_str());
  if (const std::uint64_t room = std::filesystem::space(directory).available; room < size) {
    refuse("{} has {} free, which is too little for a scratch file of size {}", directory.string(), format_bytes(room),
           format_bytes(size));
  }
}

Path ScratchFile::path() const { return fmt::format("/proc/self/fd/{}", descriptor_.get()); }

Path scratch_directory() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
}

}  // namespace tiervec
