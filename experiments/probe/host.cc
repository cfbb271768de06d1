#include "experiments/probe/host.h"

#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <sstream>

#include "backends/ssd.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "core/base/thread_pool.h"

namespace tiervec::probe {
namespace {

/// The first line; empty where the file is absent.
std::string line_of(const Path& path) {
  std::ifstream file(path);
  std::string line;
  std::getline(file >> std::ws, line);
  return line;
}

/// The number that is word `place` of the first line, or 0.
std::uint64_t number_in(const Path& path, int place = 0) {
  std::istringstream words(line_of(path));
  for (std::string skipped; place > 0; --place) words >> skipped;
  std::uint64_t number = 0;
  words >> number;
  return number;
}

/// Shorter names first, so that node2 comes before node10.
std::vector<Path> entries_of(const Path& directory, std::string_view prefix = {}) {
  std::error_code absent;
  std::vector<Path> paths;
  for (const auto& entry : std::filesystem::directory_iterator(directory, absent)) {
    if (entry.path().filename().string().starts_with(prefix)) paths.push_back(entry.path());
  }
  std::ranges::sort(paths, {}, [](const Path& path) { return std::pair(path.native().size(), path); });
  return paths;
}

}  // namespace

std::vector<HostItem> list_host(const Path& sysfs) {
  std::vector<HostItem> items;
  for (const Path& node : entries_of(sysfs / "devices/system/node", "node")) {
    const std::string cpus = line_of(node / "cpulist");
    const std::uint64_t bytes = number_in(node / "meminfo", 3) * 1024;  // "Node 0 MemTotal: 123 kB"
    items.push_back({"numa", "numa:" + node.filename().string().substr(4),
                     format_bytes(bytes) + (cpus.empty() ? ", no CPUs: a memory tier" : ", CPUs " + cpus)});
  }
  for (const Path& dax : entries_of(sysfs / "bus/dax/devices", "dax")) {
    std::error_code absent;
    const bool is_ram = read_symlink(dax / "driver", absent).filename() == "kmem";
    items.push_back({"dax", "dax:/dev/" + dax.filename().string(),
                     format_bytes(number_in(dax / "size")) +
                         (is_ram ? ", in system-RAM mode: use numa:" + line_of(dax / "target_node") : ", devdax")});
  }
  for (const Path& card : entries_of(sysfs / "class/infiniband")) {
    for (const Path& port : entries_of(card / "ports")) {
      const std::string state = line_of(port / "state");  // "4: ACTIVE"
      items.push_back({"rdma", fmt::format("{} port {}", card.filename().string(), port.filename().string()),
                       fmt::format("{}, {}, {}", state.substr(state.find(' ') + 1), line_of(port / "link_layer"),
                                   line_of(port / "rate"))});
    }
  }
  const int refusal = io_uring_refusal();
  items.push_back({"io_uring", "ssd", refusal == 0 ? "available" : "not available: " + describe_errno(refusal)});
  return items;
}

Json hardware() {
  std::string cpu = "unknown";
  std::ifstream lines("/proc/cpuinfo");
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with("model name")) cpu = line.substr(std::min(line.find(':') + 2, line.size()));
  }
  utsname system{};
  uname(&system);
  return {{"cpu", cpu},
          {"cores", available_cores()},
          {"memory_gib", (sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)) >> 30},
          {"system", fmt::format("{} {} {}", system.sysname, system.release, system.machine)}};
}

}  // namespace tiervec::probe
