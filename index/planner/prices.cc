#include "index/planner/prices.h"

#include "backends/registry.h"
#include "index/config/device_class.h"

namespace tiervec {
namespace {

constexpr double kQueriesInFlight = 16;
constexpr double kLoadNs = 20;  // of a read from memory, DRAM included

/// What a core pays to make a read and to take its bytes, where a profile does not say.
double usual_cpu_ns(Profile::Kind kind) {
  if (kind == Profile::Kind::kBlock) return 4000;
  return kind == Profile::Kind::kRemote ? 80 : kLoadNs;
}

double turn_ns(const Profile& profile, double bytes) {
  // A read that is no whole number of blocks starts anywhere in one, so it moves one more in the mean.
  const double granularity = profile.granularity;
  const double moved = std::fmod(bytes, granularity) == 0 ? bytes : bytes + granularity;
  return profile.turn_ns(moved);
}

}  // namespace

Prices::Prices(const Chain& chain, std::uint64_t raw_bytes, std::size_t shards) {
  for (const auto& [device, size] : chain.tiers()) {
    const bool is_last = device == chain.last();
    tiers_.push_back({profile_for(device), static_cast<double>(members_of(device).size()),
                      is_last
                          ? INFINITY
                          : static_cast<double>(size.bytes_beside(shards * raw_bytes)) / static_cast<double>(shards)});
  }
}

Price Prices::of(const Work& work) const {
  Price price{work.compute_ns};
  auto tier = tiers_.begin();
  double room = tier->room_bytes;
  double busy_ns = 0;
  double slowest_ns = 0;
  for (const Work::Traffic& section : work.traffic) {
    const auto whole = static_cast<double>(section.section_bytes);
    for (double left = whole; left > 0;) {
      const double taken = std::min(left, room);
      const double reads = section.reads * taken / whole;
      const std::optional<Profile>& profile = tier->profile;
      price.core_ns += reads * (profile ? std::max(profile->cpu_ns, usual_cpu_ns(profile->kind)) : kLoadNs);
      if (profile && taken > 0) {
        busy_ns += reads * turn_ns(*profile, section.bytes_each) * profile->cores / tier->members;
        price.device_ns = std::max(price.device_ns, busy_ns);
        slowest_ns = std::max(slowest_ns, profile->latency_ns);
      }
      left -= taken;
      room -= taken;
      if (room > 0) continue;
      room = (++tier)->room_bytes;
      busy_ns = 0;
    }
  }
  price.core_ns += work.rounds * slowest_ns / kQueriesInFlight;
  return price;
}

}  // namespace tiervec
