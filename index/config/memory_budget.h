// The DRAM that one segment may keep, from the option `memory`.
#pragma once

#include <cstdint>
#include <string_view>

#include "index/config/option_group.h"

namespace tiervec {

class BudgetTooSmall : public InputError {
 public:
  BudgetTooSmall(std::uint64_t given_bytes, std::uint64_t least_bytes);

  std::uint64_t least_bytes() const { return least_bytes_; }

 private:
  std::uint64_t least_bytes_;
};

class MemoryBudget {
 public:
  /// A share is of `raw_bytes`. The segment is one of `segments` alike,
  /// which keep `shared_bytes` between them.
  MemoryBudget(const MemoryLimit& limit, std::uint64_t raw_bytes, std::size_t segments = 1,
               std::uint64_t shared_bytes = 0);

  /// The bytes to plan with. A budget that the user gave is refused if it is below `least`. The default is 25%,
  /// raised to `enough` where the vectors are too few or too short for that to hold useful codes.
  std::uint64_t grant(std::uint64_t least, std::uint64_t enough) const;

  /// Whether grant() would give so many bytes without going over a budget that the user gave.
  bool allows(std::uint64_t bytes) const { return is_default_ || grant(0, 0) >= bytes; }

  /// The same budget, but one that gives the least with a note where this would refuse.
  MemoryBudget lenient() const;
  /// What a memtable may take. A large budget that is given sets four times that aside: for two memtables, small runs
  /// and filters.
  std::uint64_t memtable_bytes() const;
  /// The share of a part with `count` of the `all` vectors. Where that is too little, the part takes the least that
  /// works.
  MemoryBudget share(std::uint64_t count, std::uint64_t all) const;

 private:
  std::uint64_t bytes_;
  std::size_t segments_;
  std::uint64_t shared_bytes_;
  bool is_default_;
  bool is_lenient_ = false;
  bool is_share_ = false;
};

}  // namespace tiervec
