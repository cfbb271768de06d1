#include "core/base/cgroups.h"

#include <algorithm>
#include <cstdint>
#include <fstream>
#include <string>

#include "core/base/names.h"

namespace tiervec {
namespace {

struct CgroupMount {
  std::filesystem::path group;  ///< The one that it shows. In a container, that is the container's.
  std::filesystem::path place;
};

bool lists_controller(std::string_view list, std::string_view controller) {
  return std::ranges::count(split(list, ','), controller) > 0;
}

/// Where the hierarchy is mounted so that `group` can be seen; failing that, its usual place.
CgroupMount mount_of(std::string_view controller, bool is_version_2, const std::filesystem::path& group,
                     const std::filesystem::path& root) {
  std::ifstream mounts(root / "proc/self/mountinfo");
  // "37 36 0:33 /docker/a1 /sys/fs/cgroup/cpu,cpuacct rw shared:5 - cgroup cgroup rw,cpu,cpuacct"
  for (std::string line; std::getline(mounts, line);) {
    const std::vector<std::string_view> words = split(line, ' ');
    if (words.size() < 10 || words[words.size() - 3] != (is_version_2 ? "cgroup2" : "cgroup")) continue;
    if (!is_version_2 && !lists_controller(words.back(), controller)) continue;
    if (!group.lexically_relative(words[3]).native().starts_with("..")) return {words[3], words[4]};
  }
  return {"/", std::filesystem::path("/sys/fs/cgroup") / (is_version_2 ? "" : controller)};
}

}  // namespace

std::vector<Cgroup> cgroups_of(std::string_view controller, const std::filesystem::path& root) {
  std::vector<Cgroup> groups;
  std::ifstream lines(root / "proc/self/cgroup");
  for (std::string id, controllers, own;
       std::getline(lines, id, ':') && std::getline(lines, controllers, ':') && std::getline(lines, own);) {
    const bool is_version_2 = controllers.empty();
    if (!is_version_2 && !lists_controller(controllers, controller)) continue;
    const CgroupMount mount = mount_of(controller, is_version_2, own, root);
    groups.push_back({root / mount.place.relative_path(), is_version_2});
    for (const std::filesystem::path& level : std::filesystem::path(own).lexically_relative(mount.group))
      groups.push_back({groups.back().folder / level, is_version_2});
  }
  return groups;
}

std::optional<std::size_t> cpu_quota(const std::filesystem::path& root) {
  std::optional<std::size_t> least;
  for (const auto& [folder, is_version_2] : cgroups_of("cpu", root)) {
    // With no quota, version 1 has -1. Version 2 has "max", which is read as 0.
    std::int64_t quota_us = 0;
    std::int64_t period_us = 0;
    if (is_version_2) {
      std::ifstream(folder / "cpu.max") >> quota_us >> period_us;
    } else {
      std::ifstream(folder / "cpu.cfs_quota_us") >> quota_us;
      std::ifstream(folder / "cpu.cfs_period_us") >> period_us;
    }
    if (quota_us > 0 && period_us > 0)
      least = std::clamp<std::size_t>(quota_us / period_us, 1, least.value_or(SIZE_MAX));
  }
  return least;
}

}  // namespace tiervec
