#include "core/base/page_window.h"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <deque>
#include <map>
#include <mutex>
#include <set>

namespace tiervec {
namespace {

/// One fault may map this much of a file, and never reaches past such a boundary.
constexpr unsigned kRegionBits = 21;

/// Where the process has files mapped. Letting go of any other memory would zero it.
struct MappedFiles {
  std::mutex mutex;  // guards each pager too, apart from what it knows
  std::map<std::uintptr_t, std::uintptr_t> start_by_end;
  std::set<Pager*> pagers;
};

/// Never destroyed, since a static Mapping may outlive any other static.
MappedFiles& mapped_files() {
  static auto* const files = new MappedFiles;
  return *files;
}

thread_local Pager* pager_of_thread = nullptr;

std::uintptr_t address_of(const void* pointer) { return reinterpret_cast<std::uintptr_t>(pointer); }

void release(std::uintptr_t from, std::uintptr_t to) {
  ::madvise(reinterpret_cast<void*>(from), to - from, MADV_DONTNEED);
}

}  // namespace

/// The regions that one job may keep resident, replaced by the clock algorithm.
class Pager : public std::enable_shared_from_this<Pager> {
 public:
  std::multiset<std::uint64_t> windows;

  /// Takes no lock.
  bool knows(std::uintptr_t region) {
    const std::uintptr_t used = region << 1 | 1;
    std::uintptr_t found = slot(region).load(std::memory_order_relaxed);
    return found == used ||
           (found == used - 1 && slot(region).compare_exchange_strong(found, used, std::memory_order_relaxed));
  }

  void admit(std::uintptr_t region) {
    bool holds_a_file = false;
    for_each_file_in(region, [&](std::uintptr_t start, std::uintptr_t end) {
      holds_a_file = true;
      // What was resident before is not counted.
      if (start_by_end_.emplace(end, start).second) release(start, end);
    });
    if (holds_a_file && held_.insert(region).second) {
      make_room();
      clock_.push_back(region);
    }
    slot(region).store(region << 1 | 1, std::memory_order_relaxed);
  }

  void make_room() {
    while (clock_.size() >= *windows.rbegin() >> kRegionBits) evict_one();
  }

  void forget_known() {
    for (auto& entry : known_) entry.store(0, std::memory_order_relaxed);
  }
  void forget_file(std::uintptr_t end) { start_by_end_.erase(end); }

  void release_all() const {
    for (const auto& [end, start] : start_by_end_) release(start, end);
  }

 private:
  std::atomic<std::uintptr_t>& slot(std::uintptr_t region) { return known_[region % known_.size()]; }

  /// Visits the start and the end of each file that reaches into the region.
  template <typename Visit>
  static void for_each_file_in(std::uintptr_t region, Visit visit) {
    const auto& files = mapped_files().start_by_end;
    const std::uintptr_t end = (region + 1) << kRegionBits;
    for (auto next = files.upper_bound(region << kRegionBits); next != files.end() && next->second < end; ++next)
      visit(next->second, next->first);
  }

  void evict_one() {
    for (std::size_t spared = 0; spared < clock_.size(); ++spared) {
      std::uintptr_t used = clock_.front() << 1 | 1;
      if (!slot(clock_.front()).compare_exchange_strong(used, used - 1, std::memory_order_relaxed)) break;
      clock_.push_back(clock_.front());
      clock_.pop_front();
    }
    const std::uintptr_t region = clock_.front();
    clock_.pop_front();
    held_.erase(region);
    slot(region).store(0, std::memory_order_relaxed);
    for_each_file_in(region, [&](std::uintptr_t start, std::uintptr_t end) {
      release(std::max(start, region << kRegionBits), std::min(end, (region + 1) << kRegionBits));
    });
    // A row that ends in the next region, or that another thread is still reading, is mapped without being counted.
    if (++evictions_ % (4 * clock_.size() + 1) == 0) release_all();
  }

  /// A region that needs no admitting has its number here, shifted left, with the low bit set if it was used lately.
  std::array<std::atomic<std::uintptr_t>, 8192> known_{};
  std::map<std::uintptr_t, std::uintptr_t> start_by_end_;  // of the files that it has touched
  std::deque<std::uintptr_t> clock_;
  std::set<std::uintptr_t> held_;
  std::uint64_t evictions_ = 0;
};

PageWindow::PageWindow(std::uint64_t bytes)
    : bytes_(std::max(bytes, kLeastBytes)),
      pager_(pager_of_thread != nullptr ? pager_of_thread->shared_from_this() : std::make_shared<Pager>()) {
  MappedFiles& files = mapped_files();
  const std::scoped_lock lock(files.mutex);
  pager_->windows.insert(bytes_);
  files.pagers.insert(pager_.get());
  pager_of_thread = pager_.get();
  is_any_open_ = true;
}

PageWindow::~PageWindow() {
  MappedFiles& files = mapped_files();
  const std::scoped_lock lock(files.mutex);
  pager_->windows.erase(pager_->windows.find(bytes_));
  if (!pager_->windows.empty()) return;
  pager_->release_all();
  files.pagers.erase(pager_.get());
  pager_of_thread = nullptr;
  is_any_open_ = !files.pagers.empty();
}

void PageWindow::resize(std::uint64_t bytes) {
  const std::scoped_lock lock(mapped_files().mutex);
  pager_->windows.erase(pager_->windows.find(bytes_));
  pager_->windows.insert(bytes_ = std::max(bytes, kLeastBytes));
  pager_->make_room();
}

Pager* PageWindow::own_pager() { return pager_of_thread; }

void PageWindow::join(Pager* pager) { pager_of_thread = pager; }

void PageWindow::watch(Bytes mapped) {
  MappedFiles& files = mapped_files();
  const std::scoped_lock lock(files.mutex);
  files.start_by_end[address_of(mapped.data()) + mapped.size()] = address_of(mapped.data());
  for (Pager* pager : files.pagers) pager->forget_known();
}

void PageWindow::forget(Bytes mapped) {
  MappedFiles& files = mapped_files();
  const std::scoped_lock lock(files.mutex);
  const std::uintptr_t end = address_of(mapped.data()) + mapped.size();
  files.start_by_end.erase(end);
  for (Pager* pager : files.pagers) pager->forget_file(end);
}

void PageWindow::admit(const void* address) {
  Pager* const pager = pager_of_thread;
  const std::uintptr_t region = address_of(address) >> kRegionBits;
  if (pager == nullptr || pager->knows(region)) return;
  const std::scoped_lock lock(mapped_files().mutex);
  pager->admit(region);
}

}  // namespace tiervec
