// Prices a query's work by the profiles of a chain's devices, in the time of one core of a host that they all serve.
#pragma once

#include "backends/emulator/profile.h"
#include "index/config/chain.h"
#include "index/planner/work.h"

namespace tiervec {

struct Price {
  double core_ns = 0;    ///< Computing, making reads, and the waits that other queries do not hide.
  double device_ns = 0;  ///< On the busiest device, of which the core has its share.

  /// The greater, and somewhat more where the two are close, since they never overlap fully.
  double total_ns() const { return std::cbrt(core_ns * core_ns * core_ns + device_ns * device_ns * device_ns); }
};

class Prices {
 public:
  /// For one of so many shards, each with `raw_bytes` of vectors. They share the tiers' room equally.
  Prices(const Chain& chain, std::uint64_t raw_bytes, std::size_t shards = 1);

  /// The hottest sections fill the fastest tiers.
  Price of(const Work& work) const;

 private:
  struct Tier {
    std::optional<Profile> profile;  // none for DRAM
    double members = 1;              // of a stripe
    double room_bytes = INFINITY;
  };

  std::vector<Tier> tiers_;
};

}  // namespace tiervec
