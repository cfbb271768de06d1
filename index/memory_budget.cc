#include "index/memory_budget.h"

#include <algorithm>

#include "core/error.h"
#include "core/names.h"

namespace tiervec {
namespace {

std::uint64_t bytes_in(std::string_view option, std::uint64_t raw_bytes) {
  if (!option.ends_with('%')) return parse_bytes("memory", option);
  const double percent = parse_number("memory", option.substr(0, option.size() - 1));
  if (percent < 0 || percent > 100'000) refuse("memory must be from 0% to 100000%, not {}", option);
  return static_cast<std::uint64_t>(static_cast<double>(raw_bytes) * percent / 100);
}

}  // namespace

MemoryBudget::MemoryBudget(std::string_view option, std::uint64_t raw_bytes, std::size_t segments,
                           std::uint64_t shared_bytes)
    : bytes_(bytes_in(option == "auto" ? "25%" : option, raw_bytes)),
      segments_(segments),
      shared_bytes_(shared_bytes),
      is_default_(option == "auto") {}

MemoryBudget MemoryBudget::lenient() const {
  MemoryBudget budget = *this;
  budget.is_lenient_ = true;
  return budget;
}

std::uint64_t MemoryBudget::grant(std::uint64_t least, std::uint64_t enough) const {
  const std::uint64_t own = (bytes_ - std::min(bytes_, shared_bytes_)) / segments_;
  if (is_default_) return std::max({own, least, enough});
  if (own >= least) return own;
  if (is_lenient_) {
    note_once("the index has outgrown its memory budget, and takes the least that works");
    return least;
  }
  const std::uint64_t whole = least * segments_ + shared_bytes_;
  refuse("a memory budget of {} is too small for this index: the least that works is --memory {} ({})",
         format_bytes(bytes_), whole, format_bytes(whole));
}

}  // namespace tiervec
