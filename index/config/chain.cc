#include "index/config/chain.h"

#include "backends/registry.h"
#include "core/base/error.h"

namespace tiervec {

// A path may hold the sign too, so after a path only what looks like a size is taken for one.
std::pair<std::string_view, std::string_view> Chain::split_size(std::string_view tier) {
  const std::size_t at = tier.rfind('@');
  if (at == std::string_view::npos) return {tier, {}};
  const std::string_view size = tier.substr(at + 1);
  const bool has_path = tier.find('/') < at || tier.starts_with("pmem:");
  const bool is_size =
      size.find_first_of("0123456789.") == 0 && size.find_first_not_of("0123456789.%kKMGTiB") == std::string_view::npos;
  if (size.empty() || (has_path && !is_size)) return {tier, {}};
  return {tier.substr(0, at), size};
}

Chain::Chain(std::span<const std::string_view> tiers) {
  for (const std::string_view text : tiers) {
    const auto [name, size] = split_size(text);
    const std::string_view device = device_named(name);
    medium_of(device);
    if (std::ranges::count(tiers_, device, &Tier::device) > 0) refuse("the chain of tiers names {} twice", device);
    if (!tiers_.empty() && !tiers_.back().size.is_given()) {
      refuse("{0} and {1} are two devices for the index; in a chain, each but the last has a size, as in '{0}@25%,{1}'",
             last(), device);
    }
    tiers_.push_back(
        {device, size.empty() ? MemoryLimit() : MemoryLimit::parse(fmt::format("the size of {}", device), size)});
  }
}

// The path of a lone device may hold a comma.
Chain Chain::parse(std::string_view text) {
  if (text.find('@') == std::string_view::npos && text.find('/') != std::string_view::npos) return Chain({&text, 1});
  return Chain(split(text, ','));
}

std::vector<std::string_view> Chain::place(std::span<const std::uint64_t> sizes, std::uint64_t raw_bytes) const {
  std::vector<std::uint64_t> taken(tiers_.size());
  std::vector<std::string_view> devices;
  for (const std::uint64_t bytes : sizes) {
    std::size_t tier = 0;
    while (tier + 1 < tiers_.size() && taken[tier] + bytes > tiers_[tier].size.bytes_beside(raw_bytes)) ++tier;
    taken[tier] += bytes;
    devices.push_back(tiers_[tier].device);
  }
  if (const MemoryLimit& size = tiers_.back().size; size.is_given() && taken.back() > size.bytes_beside(raw_bytes)) {
    refuse("the tiers cannot hold the index: the last has {}, and the least that works is {}@{} ({})",
           format_bytes(size.bytes_beside(raw_bytes)), last(), taken.back(), format_bytes(taken.back()));
  }
  return devices;
}

}  // namespace tiervec
