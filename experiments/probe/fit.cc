#include "experiments/probe/fit.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/base/error.h"
#include "experiments/probe/simulation.h"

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
  for (const Turn& turn : turns) sum += turn.weight * std::abs(std::log(profile.turn_ns(turn.bytes) / turn.ns));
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
      if (const double misfit = misfit_of(profile, turns); misfit < least) {
        least = misfit;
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

/// A burst costs the worker one submission and its reads.
void fit_cpu(const Measurement& lone, const Measurement& burst, Profile& profile) {
  const double depth = burst.point.depth;
  profile.cpu_ns = std::clamp((depth * burst.cpu_ns - lone.cpu_ns) / (depth - 1), 0.0, burst.cpu_ns);
  profile.submit_ns = std::max(0.0, lone.cpu_ns - profile.cpu_ns);
}

double least_latency_ns(std::span<const Measurement> hops) {
  return std::ranges::min(hops, {}, &Measurement::latency_ns).latency_ns;
}

/// A direction in which a profile can be changed.
struct Move {
  double latency = 0;
  double batch = 0;
  double turns = 0;
  double cpu = 0;
  double submit = 0;
};
constexpr Move kMoves[] = {{.latency = 1},
                           {.batch = 1},
                           {.turns = 1},
                           {.latency = -1, .batch = 1},
                           {.batch = 1, .turns = -1},
                           {.cpu = 0.25},
                           {.submit = 1},
                           {.latency = -1, .submit = 1},
                           {.batch = -1, .submit = 1}};
/// The first so many leave alone the costs in CPU, which have been measured directly.
constexpr std::size_t kDeviceMoves = 5;
constexpr double kNoise = 0.04;

/// Adjusts the latency, the fixed part of a turn, and the costs of a batch and in CPU, until a simulated probe finds
/// what the real one did.
class QueueingFit {
 public:
  QueueingFit(std::span<const Measurement> hops, std::size_t threads) : hops_(hops), simulation_(threads) {}

  /// The profile is to predict searches, which work between their reads. Other points only settle what those leave
  /// open.
  double misfit(const Profile& profile) const {
    constexpr double kOutlier = 0.1;
    double sum = 0;
    double weights = 0;
    for (const Measurement& hop : hops_) {
      const double weight = hop.point.work_ns > 0 ? 1 : 0.02;
      // Huber's loss, so that one point which the host disturbed does not drag the rest.
      const double error = std::abs(std::log(simulation_.iops(profile, hop.point) / hop.iops));
      sum += weight * (error < kOutlier ? error * error : kOutlier * (2 * error - kOutlier));
      weights += weight;
    }
    return sum / weights;
  }

  bool fits(const Profile& profile) const { return misfit(profile) < kNoise * kNoise; }

  Profile best_from(const Profile& start) const {
    const Profile found = descend(start, std::span(kMoves).first(kDeviceMoves));
    return fits(found) ? found : descend(found, kMoves);
  }

 private:
  /// A pattern search: it takes any step that helps, and halves the steps when none does.
  Profile descend(Profile best, std::span<const Move> moves) const {
    constexpr int kMostRounds = 60;
    double least = misfit(best);
    double step = 0.25;
    for (int round = 0; round < kMostRounds && step > 0.01; ++round) {
      const double before = least;
      for (const Move& move : moves) {
        for (const double size : {step, -step}) {
          const Profile tried = moved(best, move, size);
          if (const double found = misfit(tried); found < least) std::tie(least, best) = std::pair(found, tried);
        }
      }
      if (least == before) step /= 2;
    }
    return best;
  }

  Profile moved(Profile profile, const Move& move, double size) const {
    const double unit_ns = size * least_latency_ns(hops_);
    profile.latency_ns = std::max(0.0, profile.latency_ns + move.latency * unit_ns);
    profile.batch_ns = std::max(0.0, profile.batch_ns + move.batch * unit_ns);
    profile.cpu_ns = std::max(0.0, profile.cpu_ns + move.cpu * unit_ns);
    profile.submit_ns = std::max(0.0, profile.submit_ns + move.submit * unit_ns);
    profile.request_ns *= 1 + move.turns * size;
    profile.overhead_bytes = std::min<double>(std::round(profile.overhead_bytes * (1 + move.turns * size)), 1 << 20);
    return profile;
  }

  std::span<const Measurement> hops_;
  Simulation simulation_;
};

/// The plain profile stays if it is within the noise of a measurement. `share` is the part of the device that was
/// probed.
Profile fit_queueing(Profile profile, std::span<const Measurement> hops, double share) {
  const QueueingFit fit(hops, std::lround(share * profile.cores));
  if (fit.fits(profile)) return profile;
  // Chance would make the misfit rough, so the search has the tail's mean as a part of the latency.
  const double tail_share = std::exchange(profile.tail_share, 0);
  // It moves in small steps, so it must not start from a point that a stall has spoilt.
  profile.latency_ns += tail_share * profile.tail_ns;
  for (double* time_ns : {&profile.latency_ns, &profile.submit_ns, &profile.cpu_ns})
    *time_ns = std::min(*time_ns, least_latency_ns(hops));
  const Profile in_turn = fit.best_from(profile);
  profile.gathers = true;
  profile.batch_ns = profile.submit_ns;
  const Profile gathering = fit.best_from(profile);
  profile = fit.misfit(gathering) < fit.misfit(in_turn) ? gathering : in_turn;
  profile.tail_share = tail_share;
  profile.tail_ns = tail_share > 0 ? std::min(profile.tail_ns, profile.latency_ns / tail_share) : 0;
  profile.latency_ns = std::max(0.0, profile.latency_ns - tail_share * profile.tail_ns);
  return profile;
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
  std::vector<Measurement> hops;
  std::vector<const Measurement*> bursts;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    if (steps[i].sweep == "latency") idle = &measured[i];
    if (steps[i].sweep == "depth" || steps[i].sweep == "shared" || steps[i].sweep == "working")
      hops.push_back(measured[i]);
    if (steps[i].sweep == "depth") deep = &measured[i];
    if (steps[i].sweep == "cpu") bursts.push_back(&measured[i]);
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

  if (profile.kind != Profile::Kind::kMemory) fit_cpu(*bursts.front(), *bursts.back(), profile);
  profile.tail_share = idle->tail_share;
  profile.tail_ns = idle->tail_ns;
  profile.latency_ns =
      std::max(0.0, idle->latency_ns - profile.submit_ns - profile.cpu_ns - profile.tail_share * profile.tail_ns -
                        blocks_of(idle->point) / profile.gigabytes_per_second);
  // By Little's law, from what one core gets with more reads out than it can wait for.
  if (profile.kind == Profile::Kind::kMemory && !traits.emulated)
    profile.loads_in_flight = deep->bytes_per_second / kCacheLineBytes * profile.latency_ns / 1e9;

  // One thread of a real host can have the whole device, so a run with fewer threads must not be given less of it.
  profile.share = target.emulated && target.emulated->share;
  if (target.emulated) profile.cores = target.emulated->cores;
  if (profile.kind != Profile::Kind::kMemory) profile = fit_queueing(profile, hops, target.share);
  for (double* figure :
       {&profile.latency_ns, &profile.gigabytes_per_second, &profile.request_ns, &profile.cpu_ns, &profile.submit_ns,
        &profile.batch_ns, &profile.tail_share, &profile.tail_ns, &profile.loads_in_flight}) {
    *figure = four_digits(*figure);
  }
  return profile;
}

}  // namespace tiervec::probe
