#include "core/os/temporary_directory.h"

#include <cerrno>
#include <cstdlib>

#include "core/base/error.h"

namespace tiervec {

Path cache_directory() {
  for (const auto& [variable, below] :
       {std::pair("TIERVEC_CACHE", ""), {"XDG_CACHE_HOME", "tiervec"}, {"HOME", ".cache/tiervec"}}) {
    const char* value = std::getenv(variable);
    if (value != nullptr && *value != '\0') return Path(value) / below;
  }
  return std::filesystem::temp_directory_path();
}

TemporaryDirectory::TemporaryDirectory(const Path& parent) {
  std::error_code reported_below;
  std::filesystem::create_directories(parent, reported_below);
  std::string pattern = parent / "tiervec-XXXXXX";
  if (::mkdtemp(pattern.data()) == nullptr) {
    fail("cannot make a directory in {}: {}", parent.string(), describe_errno(errno));
  }
  path_ = pattern;
}

TemporaryDirectory::~TemporaryDirectory() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace tiervec
