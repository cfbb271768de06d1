#include "index/memory_budget.h"

#include <algorithm>

#include "core/error.h"
#include "core/names.h"

namespace tiervec {

MemoryBudget::MemoryBudget(std::string_view option, std::uint64_t raw_bytes, std::size_t segments)
    : segments_(segments), is_default_(option == "auto") {
  if (is_default_) option = "25%";
  if (!option.ends_with('%')) {
    bytes_ = parse_bytes("memory", option) / segments;
    return;
  }
  const double percent = parse_number("memory", option.substr(0, option.size() - 1));
  if (percent < 0 || percent > 100'000) refuse("memory must be from 0% to 100000%, not {}", option);
  bytes_ = static_cast<std::uint64_t>(static_cast<double>(raw_bytes) * percent / 100) / segments;
}

MemoryBudget MemoryBudget::lenient() const {
  MemoryBudget budget = *this;
  budget.is_lenient_ = true;
  return budget;
}

std::uint64_t MemoryBudget::grant(std::uint64_t least, std::uint64_t enough) const {
  if (is_default_) return std::max({bytes_, least, enough});
  if (bytes_ < least && is_lenient_) {
    note_once("the index has outgrown its memory budget, and takes the least that works");
    return least;
  }
  if (bytes_ < least) {
    refuse("a memory budget of {} is too small for this index: the least that works is --memory {} ({})",
           format_bytes(bytes_ * segments_), least * segments_, format_bytes(least * segments_));
  }
  return bytes_;
}

}  // namespace tiervec
