#include "backends/numa.h"

#include <charconv>

#include "core/base/error.h"

#ifdef TIERVEC_HAVE_NUMA
#include <numa.h>
#include <numaif.h>

#include <cerrno>
#include <mutex>

#include "backends/handle.h"
#include "backends/memory.h"
#include "core/base/names.h"
#include "core/os/available_memory.h"
#endif

namespace tiervec {

int numa_node_of(std::string_view name) {
  const std::string_view digits = name.substr(name.find(':') + 1);
  int node = -1;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), node);
  if (error != std::errc() || end != digits.data() + digits.size() || node < 0) {
    refuse("'{}' needs the number of a node, as in numa:0; 'tiervec probe' lists them", name);
  }
  return node;
}

#ifdef TIERVEC_HAVE_NUMA
namespace {

using Mask = Handle<bitmask, numa_bitmask_free>;

void require_node(int node) {
  if (numa_available() < 0) refuse("numa:{}: this kernel has no NUMA support, or forbids it to this process", node);
  if (std::error_code absent; !std::filesystem::exists(fmt::format("/sys/devices/system/node/node{}", node), absent)) {
    refuse("numa:{}: this host has no such node; 'tiervec probe' lists them", node);
  }
}

void bind(const Mapping& memory, int node) {
  const Mask nodes(numa_allocate_nodemask());
  numa_bitmask_setbit(nodes.get(), node);
  if (::mbind(memory.data(), memory.size(), MPOL_BIND, nodes->maskp, nodes->size + 1, 0) != 0) {
    fail("numa:{}: cannot bind memory to the node: {}; it may have none, or lie outside this process's cpuset", node,
         describe_errno(errno));
  }
}

void require_placement(std::span<std::byte> memory, int node) {
  constexpr std::size_t kBatchPages = 4096;
  std::vector<void*> pages;
  std::vector<int> places(kBatchPages);
  for (std::size_t at = 0; at < memory.size();) {
    for (pages.clear(); at < memory.size() && pages.size() < kBatchPages; at += kPageBytes)
      pages.push_back(&memory[at]);
    if (numa_move_pages(0, pages.size(), pages.data(), nullptr, places.data(), 0) < 0) {
      note_once(fmt::format("numa:{}: cannot check where the pages are: {}", node, describe_errno(errno)));
      return;
    }
    for (const int place : std::span(places).first(pages.size())) {
      // A negative place is a page that is being moved or has been swapped out; it comes back under the same binding.
      if (place >= 0 && place != node) fail("numa:{}: the kernel put some pages on node {} instead", node, place);
    }
  }
}

}  // namespace

std::unique_ptr<Device> open_numa(std::string_view name, Sections sections, const DeviceOptions& /*options*/) {
  const int node = numa_node_of(name);
  require_node(node);
  require_files(sections);
  const std::uint64_t size = SectionMap(sections).size();
  // Memory that is bound to a full node is not refused: the process is killed as it fills it.
  if (const std::optional<std::uint64_t> room = available_on_node(node); room && size > *room) {
    refuse("{} has {} of memory free, and {} are needed", name, format_bytes(*room), format_bytes(size));
  }
  Mapping memory = Mapping::anonymous(size + kSlackBytes);
  bind(memory, node);
  load_sections(sections, memory.data());
  require_placement(memory.bytes().first(size), node);
  return memory_device(name, sections, std::move(memory), {.granularity = kCacheLineBytes, .typical_latency_ns = 300});
}

int pin_to_node(int node) {
  static std::mutex mutex;  // libnuma fills its tables on first use, without a lock
  const std::lock_guard lock(mutex);
  require_node(node);
  const Mask allowed(numa_allocate_cpumask());
  if (numa_sched_getaffinity(0, allowed.get()) < 0) fail("cannot read the CPU affinity: {}", describe_errno(errno));
  int nearest = -1;
  for (unsigned cpu = 0; cpu < allowed->size; ++cpu) {
    const int home = numa_bitmask_isbitset(allowed.get(), cpu) != 0 ? numa_node_of_cpu(static_cast<int>(cpu)) : -1;
    if (home < 0) continue;
    if (nearest < 0 || home == node || numa_distance(node, home) < numa_distance(node, nearest)) nearest = home;
  }
  for (unsigned cpu = 0; cpu < allowed->size; ++cpu) {
    if (numa_bitmask_isbitset(allowed.get(), cpu) != 0 && numa_node_of_cpu(static_cast<int>(cpu)) != nearest) {
      numa_bitmask_clearbit(allowed.get(), cpu);
    }
  }
  if (numa_sched_setaffinity(0, allowed.get()) < 0) fail("cannot pin to node {}: {}", nearest, describe_errno(errno));
  return nearest;
}

#else

std::unique_ptr<Device> open_numa(std::string_view name, Sections /*sections*/, const DeviceOptions& /*options*/) {
  refuse_unbuilt(name, "libnuma-dev");
}

int pin_to_node(int /*node*/) { refuse_unbuilt("NUMA nodes", "libnuma-dev"); }

#endif

}  // namespace tiervec
