#include "core/os/page_window.h"

#include <sys/mman.h>

#include <array>
#include <deque>
#include <map>
#include <mutex>
#include <set>

namespace tiervec {
namespace {

/// One fault may map this much of a file, and never reaches past such a boundary.
constexpr unsigned kRegionBits = 21;

/// The regions that may be resident, replaced by the clock algorithm.
struct Regions {
  /// A region that needs no admitting has its number here, shifted left, with the low bit set if it was used lately.
  std::array<std::atomic<std::uintptr_t>, 8192> known{};
  std::mutex mutex;
  std::map<std::uintptr_t, std::uintptr_t> start_by_end;
  std::multiset<std::uint64_t> windows;
  std::deque<std::uintptr_t> clock;
  std::set<std::uintptr_t> held;
  std::uint64_t evictions = 0;

  std::atomic<std::uintptr_t>& slot(std::uintptr_t region) { return known[region % known.size()]; }

  void clear_known() {
    for (auto& entry : known) entry.store(0, std::memory_order_relaxed);
  }

  bool holds_a_file(std::uintptr_t region) const {
    const auto next = start_by_end.upper_bound(region << kRegionBits);
    return next != start_by_end.end() && next->second < (region + 1) << kRegionBits;
  }

  void release(std::uintptr_t from, std::uintptr_t to) const {
    for (auto next = start_by_end.upper_bound(from); next != start_by_end.end() && next->second < to; ++next) {
      const std::uintptr_t start = std::max(from, next->second);
      ::madvise(reinterpret_cast<void*>(start), std::min(to, next->first) - start, MADV_DONTNEED);
    }
  }

  void evict_one() {
    for (std::size_t spared = 0; spared < clock.size(); ++spared) {
      std::uintptr_t used = clock.front() << 1 | 1;
      if (!slot(clock.front()).compare_exchange_strong(used, used - 1, std::memory_order_relaxed)) break;
      clock.push_back(clock.front());
      clock.pop_front();
    }
    const std::uintptr_t region = clock.front();
    clock.pop_front();
    held.erase(region);
    slot(region).store(0, std::memory_order_relaxed);
    release(region << kRegionBits, (region + 1) << kRegionBits);
    // A row that ends in the next region, or that another thread is still reading, is mapped without being counted.
    if (++evictions % (4 * clock.size() + 1) == 0) release(0, UINTPTR_MAX);
  }
};

/// Never destroyed, since a static Mapping may outlive any other static.
Regions& regions() {
  static auto* const all = new Regions;
  return *all;
}

std::uintptr_t address_of(const void* pointer) { return reinterpret_cast<std::uintptr_t>(pointer); }

}  // namespace

PageWindow::PageWindow(std::uint64_t bytes) : bytes_(std::max(bytes, kLeastBytes)) {
  Regions& all = regions();
  const std::scoped_lock lock(all.mutex);
  if (all.windows.empty()) {
    all.clear_known();
    all.clock.clear();
    all.held.clear();
    all.release(0, UINTPTR_MAX);
  }
  all.windows.insert(bytes_);
  is_open_ = true;
}

PageWindow::~PageWindow() {
  Regions& all = regions();
  const std::scoped_lock lock(all.mutex);
  all.windows.erase(all.windows.find(bytes_));
  is_open_ = !all.windows.empty();
}

void PageWindow::watch(Bytes mapped) {
  Regions& all = regions();
  const std::scoped_lock lock(all.mutex);
  all.start_by_end[address_of(mapped.data()) + mapped.size()] = address_of(mapped.data());
  if (!all.windows.empty()) all.clear_known();
}

void PageWindow::forget(Bytes mapped) {
  Regions& all = regions();
  const std::scoped_lock lock(all.mutex);
  all.start_by_end.erase(address_of(mapped.data()) + mapped.size());
}

void PageWindow::admit(const void* address) {
  Regions& all = regions();
  const std::uintptr_t region = address_of(address) >> kRegionBits;
  const std::uintptr_t used = region << 1 | 1;
  std::uintptr_t found = all.slot(region).load(std::memory_order_relaxed);
  if (found == used) return;
  if (found == used - 1 && all.slot(region).compare_exchange_strong(found, used, std::memory_order_relaxed)) return;
  const std::scoped_lock lock(all.mutex);
  if (all.windows.empty()) return;
  if (all.holds_a_file(region) && !all.held.contains(region)) {
    while (all.held.size() >= *all.windows.rbegin() >> kRegionBits) all.evict_one();
    all.held.insert(region);
    all.clock.push_back(region);
  }
  all.slot(region).store(used, std::memory_order_relaxed);
}

}  // namespace tiervec
