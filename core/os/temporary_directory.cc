#include "core/os/temporary_directory.h"

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "core/base/error.h"
#include "core/os/scratch_file.h"

namespace tiervec {
namespace {

constexpr std::string_view kCacheRemedy = "set TIERVEC_CACHE to a folder on a disk that you can write to";

/// Empty where it is not set.
Path path_in(const char* variable) {
  const char* value = std::getenv(variable);
  return value != nullptr ? value : "";
}

/// Makes the folder if need be, and returns what keeps files from being made in it.
std::error_code obstacle_to(const Path& folder) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (!error && ::access(folder.c_str(), W_OK | X_OK) != 0) error.assign(errno, std::generic_category());
  return error;
}

/// Its name is known to other users, so it must be this one's own, and closed to them.
Path private_cache(const std::string& cause) {
  Path folder = scratch_directory() / fmt::format("tiervec-cache-{}", ::geteuid());
  ::mkdir(folder.c_str(), S_IRWXU);
  struct stat status {};
  if (::lstat(folder.c_str(), &status) != 0 || !S_ISDIR(status.st_mode) || status.st_uid != ::geteuid() ||
      (status.st_mode & (S_IWGRP | S_IWOTH)) != 0 || obstacle_to(folder)) {
    refuse("there is no cache folder: {}, and {} cannot be made private; {}", cause, folder.string(), kCacheRemedy);
  }
  note_once(
      fmt::format("{}, so the cache folder is {}, which may lie in RAM; {}", cause, folder.string(), kCacheRemedy));
  return folder;
}

}  // namespace

Path cache_directory() {
  if (const Path chosen = path_in("TIERVEC_CACHE"); !chosen.empty()) {
    // One that can only be read may still hold data sets.
    if (std::error_code absent; const std::error_code error = obstacle_to(chosen)) {
      if (!std::filesystem::is_directory(chosen, absent))
        refuse("cannot make the cache folder {}: {}; {}", chosen.string(), error.message(), kCacheRemedy);
    }
    return chosen / "";
  }
  for (const auto& [variable, below] : {std::pair("XDG_CACHE_HOME", "tiervec"), {"HOME", ".cache/tiervec"}}) {
    if (path_in(variable).empty()) continue;
    Path folder = path_in(variable) / below;
    const std::error_code error = obstacle_to(folder);
    return error ? private_cache(fmt::format("{} cannot be written ({})", folder.string(), error.message())) : folder;
  }
  return private_cache("HOME is not set");
}

TemporaryDirectory::TemporaryDirectory(const Path& parent) {
  std::error_code reported_below;
  std::filesystem::create_directories(parent, reported_below);
  std::string pattern = parent / "tiervec-XXXXXX";
  if (::mkdtemp(pattern.data()) == nullptr) {
    const std::string cause = describe_errno(errno);
    const bool is_cache = parent / "" == path_in("TIERVEC_CACHE") / "";
    fail("cannot make a directory in {}: {}{}", parent.string(), cause,
         is_cache ? fmt::format("; {}", kCacheRemedy) : "");
  }
  path_ = pattern;
}

TemporaryDirectory::~TemporaryDirectory() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace tiervec
