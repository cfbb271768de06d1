#include "backends/devdax.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <cerrno>
#include <fstream>

#include "core/base/error.h"

namespace tiervec {

Path& sysfs_root() {
  static Path root = "/sys";
  return root;
}

Mapping map_devdax(const File& device, bool writable) {
  const std::string name = device.path().string();
  struct stat status {};
  if (::fstat(device.descriptor(), &status) != 0) fail("cannot examine {}: {}", name, describe_errno(errno));
  const Path folder = sysfs_root() / fmt::format("dev/char/{}:{}", major(status.st_rdev), minor(status.st_rdev));
  std::error_code absent;
  if (std::filesystem::read_symlink(folder / "subsystem", absent).filename() != "dax") {
    refuse("{} is not a devdax device, by {}; 'tiervec probe' lists those", name, folder.string());
  }
  std::uint64_t size = 0;
  if (!(std::ifstream(folder / "size") >> size) || size == 0) refuse("{} has no size in {}", name, folder.string());
  return Mapping::of_device(device, size, writable);
}

}  // namespace tiervec
