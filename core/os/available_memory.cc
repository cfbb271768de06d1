#include "core/os/available_memory.h"

#include <algorithm>
#include <fstream>
#include <limits>
#include <optional>

#include "core/base/cgroups.h"

namespace tiervec {
namespace {

/// The number after `key` at the start of a line; with no key, the file's first word.
std::optional<std::uint64_t> number_in(const Path& path, std::string_view key = "") {
  std::ifstream file(path);
  for (std::string word; !key.empty() && file >> word && word != key;) std::getline(file, word);
  std::uint64_t number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

struct CgroupFiles {
  const char* limit;
  const char* usage;
  const char* prefix;  // of the keys in memory.stat that count the groups below too
};

constexpr CgroupFiles kVersion1{"memory.limit_in_bytes", "memory.usage_in_bytes", "total_"};
constexpr CgroupFiles kVersion2{"memory.max", "memory.current", ""};

std::uint64_t room_in(const Path& group, const CgroupFiles& files) {
  const std::optional<std::uint64_t> limit = number_in(group / files.limit);
  if (!limit) return std::numeric_limits<std::uint64_t>::max();
  std::uint64_t used = number_in(group / files.usage).value_or(0);
  for (const std::string key : {"active_file", "inactive_file"}) {
    used -= std::min(used, number_in(group / "memory.stat", files.prefix + key).value_or(0));
  }
  return *limit - std::min(*limit, used);
}

}  // namespace

std::uint64_t available_memory(const Path& root) {
  const std::optional<std::uint64_t> kibibytes = number_in(root / "proc/meminfo", "MemAvailable:");
  std::uint64_t room = kibibytes ? *kibibytes << 10 : std::numeric_limits<std::uint64_t>::max();
  for (const auto& [folder, is_version_2] : cgroups_of("memory", root))
    room = std::min(room, room_in(folder, is_version_2 ? kVersion2 : kVersion1));
  return room;
}

std::optional<std::uint64_t> available_on_node(int node, const Path& root) {
  std::ifstream lines(root / ("sys/devices/system/node/node" + std::to_string(node)) / "meminfo");
  std::optional<std::uint64_t> room;
  std::uint64_t kibibytes = 0;
  // "Node 0 MemFree: 123 kB"
  for (std::string key, rest; lines >> rest >> rest >> key >> kibibytes && std::getline(lines, rest);) {
    if (key == "MemFree:" || key == "Active(file):" || key == "Inactive(file):")
      room = room.value_or(0) + (kibibytes << 10);
  }
  return room;
}

}  // namespace tiervec
