// Tiers from the fastest to the slowest, as in `emu:cxl@25%,ssd`. One device is a chain of one.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "index/config/option_group.h"

namespace tiervec {

class Chain {
 public:
  struct Tier {
    std::string_view device;
    MemoryLimit size;  ///< The last may have none, and then takes all that is left.
  };

  /// Splits DEVICE@SIZE. It checks neither part.
  static std::pair<std::string_view, std::string_view> split_size(std::string_view tier);

  /// Refuses an unknown device, one that is named twice, and a tier before the last that has no size. The text must
  /// outlive it.
  explicit Chain(std::span<const std::string_view> tiers);
  /// With commas between the tiers.
  static Chain parse(std::string_view text);

  const std::vector<Tier>& tiers() const { return tiers_; }
  std::string_view last() const { return tiers_.back().device; }

  /// The device of each of these sizes, which come hottest first. Each goes to the first tier that has room for it
  /// whole. A chain that cannot hold them all is refused, with the least that would do.
  std::vector<std::string_view> place(std::span<const std::uint64_t> sizes, std::uint64_t raw_bytes) const;

 private:
  std::vector<Tier> tiers_;
};

}  // namespace tiervec
