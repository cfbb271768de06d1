#include "index/config/memory_budget.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/base/names.h"

namespace tiervec {
namespace {

constexpr std::uint64_t kLeastMemtableBytes = 8 << 20;
constexpr std::uint64_t kMostMemtableBytes = 32 << 20;
constexpr std::uint64_t kBudgetsForMemtable = 32;

std::uint64_t bytes_in(const MemoryLimit& limit, std::uint64_t raw_bytes) {
  constexpr double kDefaultPercent = 25;
  return (limit.is_given() ? limit : MemoryLimit{.percent = kDefaultPercent}).bytes_beside(raw_bytes);
}

}  // namespace

BudgetTooSmall::BudgetTooSmall(std::uint64_t given_bytes, std::uint64_t least_bytes)
    : InputError(
          fmt::format("a memory budget of {} is too small for this index: the least that works is --memory {} ({})",
                      format_bytes(given_bytes), least_bytes, format_bytes(least_bytes))),
      least_bytes_(least_bytes) {}

MemoryBudget::MemoryBudget(const MemoryLimit& limit, std::uint64_t raw_bytes, std::size_t segments,
                           std::uint64_t shared_bytes)
    : bytes_(bytes_in(limit, raw_bytes)),
      segments_(segments),
      shared_bytes_(shared_bytes),
      is_default_(!limit.is_given()) {}

MemoryBudget MemoryBudget::lenient() const {
  MemoryBudget budget = *this;
  budget.is_lenient_ = true;
  return budget;
}

std::uint64_t MemoryBudget::grant(std::uint64_t least, std::uint64_t enough) const {
  const std::uint64_t own = (bytes_ - std::min(bytes_, shared_bytes_)) / segments_;
  if (is_default_) return std::max({own, least, enough});
  if (is_share_) return std::max(own, least);
  const std::uint64_t set_aside =
      bytes_ >= kBudgetsForMemtable * kLeastMemtableBytes ? 4 * memtable_bytes() / segments_ : 0;
  if (own >= least) return own - std::min(set_aside, own - least);
  if (is_lenient_) {
    note_once("the index has outgrown its memory budget, and takes the least that works");
    return least;
  }
  throw BudgetTooSmall(bytes_, least * segments_ + shared_bytes_);
}

MemoryBudget MemoryBudget::share(std::uint64_t count, std::uint64_t all) const {
  MemoryBudget budget(
      {.bytes = static_cast<std::uint64_t>(static_cast<double>(bytes_) * static_cast<double>(count) /
                                           static_cast<double>(std::max({all, count, std::uint64_t{1}})))},
      0);
  budget.is_default_ = is_default_;
  budget.is_share_ = true;
  return budget;
}

std::uint64_t MemoryBudget::memtable_bytes() const {
  return is_default_ ? kMostMemtableBytes
                     : std::clamp(bytes_ / kBudgetsForMemtable, kLeastMemtableBytes, kMostMemtableBytes);
}

}  // namespace tiervec
