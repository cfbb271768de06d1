#include "experiments/probe/fit.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/base/error.h"

namespace tiervec::probe {
namespace {

/// How long the saturated device takes for each read of so many bytes, in whole blocks.
struct Turn {
  double bytes;
  double ns;
  double weight;
};

double misfit_of(const Profile& profile, std::span<const Turn> turns) {
  double sum = 0;
  for (const Turn& turn : turns) {
    const double ns =
        std::max(profile.request_ns, (turn.bytes + profile.overhead_bytes) / profile.gigabytes_per_second);
    sum += turn.weight * std::abs(std::log(ns / turn.ns));
  }
  return sum;
}

/// A turn is the longer of a floor and a line. Under absolute errors the best of either passes through measured
/// points, so all those are tried; and one disturbed point does not drag the rest.
void fit_turns(std::span<const Turn> turns, Profile& best) {
  double least = std::numeric_limits<double>::infinity();
  const auto consider = [&](double rate, double overhead) {
    if (!(rate >= 1e-3 && rate <= 1e6 && overhead >= 0 && overhead <= 1 << 20)) return;
    for (const Turn& floor : turns) {
      Profile profile = best;
      profile.gigabytes_per_second = rate;
      profile.overhead_bytes = std::round(overhead);
      profile.request_ns = floor.ns;
      if (const double worst_fit = misfit_of(profile, turns); worst_fit < least) {
        least = worst_fit;
        best = profile;
      }
    }
  };
  for (const Turn& one : turns) {
    consider(one.bytes / one.ns, 0);
    for (const Turn& other : turns) {
      if (other.ns <= one.ns) continue;
      const double rate = (other.bytes - one.bytes) / (other.ns - one.ns);
      consider(rate, one.ns * rate - one.bytes);
    }
  }
  if (std::isinf(least)) fail("no profile fits a device that moves less than 1 MB a second");
}

double four_digits(double value) { return std::stod(fmt::format("{:.4g}", value)); }

Profile::Kind kind_of(const Target& target) {
  if (target.emulated) return target.emulated->kind;
  if (target.medium == Medium::kBlock) return Profile::Kind::kBlock;
  return target.device->traits().addressable ? Profile::Kind::kMemory : Profile::Kind::kRemote;
}

}  // namespace

Profile fit_profile(const Target& target, std::span<const Step> steps, std::span<const Measurement> measured) {
  const DeviceTraits traits = target.device->traits();
  Profile profile{.kind = kind_of(target), .granularity = traits.granularity, .persistent = traits.persistent};
  const auto blocks_of = [&](const Point& point) {
    return static_cast<double>(round_up(point.payload, traits.granularity));
  };

  const Measurement* idle = nullptr;
  const Measurement* deep = nullptr;
  const Measurement* shared = nullptr;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    if (steps[i].sweep == "latency") idle = &measured[i];
    if (steps[i].sweep == "shared") shared = &measured[i];
    if (steps[i].sweep == "depth") deep = &measured[i];
  }
  if (idle == nullptr || deep == nullptr) refuse("a profile is fitted to the standard sweeps, not to chosen points");

  std::vector<Turn> turns;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const Point& point = steps[i].point;
    if (steps[i].sweep != "payload" || !std::has_single_bit(point.payload)) continue;
    // The payload of a graph's hop counts most, since the profile is there to predict searches.
    turns.push_back(
        {blocks_of(point), 1e9 / measured[i].iops * target.share, point.payload == deep->point.payload ? 4.0 : 1.0});
    profile.cores = point.threads;
  }
  fit_turns(turns, profile);

  // A disk's waits sleep, so all its CPU time is work. Other waits spin, and there only the issuing counts.
  if (profile.kind != Profile::Kind::kMemory) {
    profile.cpu_ns = profile.kind == Profile::Kind::kBlock && !traits.emulated ? deep->cpu_ns : deep->issue_ns;
  }
  profile.cpu_ns = std::min(profile.cpu_ns, idle->latency_ns);
  profile.latency_ns =
      std::max(0.0, idle->latency_ns - profile.cpu_ns - blocks_of(idle->point) / profile.gigabytes_per_second);

  // Where lone reads on several threads slow one another, the disk takes submissions in turn, as virtual ones do.
  constexpr double kClearlySlower = 1.2;
  if (shared != nullptr && shared->latency_ns > kClearlySlower * idle->latency_ns) {
    const double turn_ns = std::max(profile.request_ns,
                                    (blocks_of(shared->point) + profile.overhead_bytes) / profile.gigabytes_per_second);
    profile.batch_ns = four_digits(std::max(0.0, 1e9 / shared->iops * target.share - turn_ns));
  }

  // One thread of a real host can have the whole device, so a run with fewer threads must not be given less of it.
  profile.share = target.emulated && target.emulated->share;
  if (target.emulated) profile.cores = target.emulated->cores;
  for (double* figure : {&profile.latency_ns, &profile.gigabytes_per_second, &profile.request_ns, &profile.cpu_ns}) {
    *figure = four_digits(*figure);
  }
  return profile;
}

}  // namespace tiervec::probe
