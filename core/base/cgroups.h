// The control groups that limit this process, as in a container or a batch job.
#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <string_view>
#include <vector>

namespace tiervec {

struct Cgroup {
  std::filesystem::path folder;
  bool is_version_2 = false;
};

/// The process's own groups and all above them that may have a limit of `controller`, such as "cpu". Some of the
/// folders may not exist. `root` is where /proc and /sys are found.
std::vector<Cgroup> cgroups_of(std::string_view controller, const std::filesystem::path& root = "/");

/// The whole cores that the tightest CPU quota pays for, and at least 1.
std::optional<std::size_t> cpu_quota(const std::filesystem::path& root = "/");

}  // namespace tiervec
