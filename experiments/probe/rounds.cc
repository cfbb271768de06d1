#include "experiments/probe/rounds.h"

#include "experiments/statistics.h"

namespace tiervec::probe {
namespace {

Measurement median_in(std::span<const Measurement> rounds) {
  Measurement median = rounds[0];
  for (const auto field :
       {&Measurement::iops, &Measurement::bytes_per_second, &Measurement::latency_ns, &Measurement::cpu_ns,
        &Measurement::tail_share, &Measurement::tail_ns, &Measurement::preempted, &Measurement::chase_p50_ns,
        &Measurement::chase_p99_ns, &Measurement::chase_p999_ns}) {
    std::vector<double> values(rounds.size());
    std::ranges::transform(rounds, values.begin(), field);
    median.*field = median_of(values);
  }
  const auto [slowest, fastest] = std::ranges::minmax(rounds, {}, &Measurement::iops);
  median.spread = (fastest.iops - slowest.iops) / median.iops;
  median.cpu_bound = 2 * std::ranges::count(rounds, true, &Measurement::cpu_bound) > std::ssize(rounds);
  return median;
}

}  // namespace

std::vector<Measurement> measure_in_rounds(const Target& target, std::span<const Step> steps, double seconds,
                                           std::uint64_t seed, Clock& clock) {
  constexpr double kShortestRoundSeconds = 0.03;
  const auto rounds =
      static_cast<std::size_t>(std::clamp(seconds / kShortestRoundSeconds, 1.0, 5.0)) | 1;  // odd, for a median
  std::vector<std::vector<Measurement>> taken(steps.size());
  seed <<= 32;
  // A new seed each time, or a point would find the last one's reads in a cache.
  const auto take = [&](std::size_t i, double length) {
    taken[i].push_back(measure(*target.device, target.size, steps[i].point, length, ++seed, clock));
  };
  for (std::size_t round = 0; round < rounds; ++round) {
    for (std::size_t i = 0; i < steps.size(); ++i) {
      if (steps[i].point.work_ns == 0) take(i, seconds / static_cast<double>(rounds));
    }
  }
  // A host that limits CPU time pauses a busy machine, for its disk's work too. A search suffers those pauses, which a
  // median of short rounds would hide.
  for (std::size_t i = 0; i < steps.size(); ++i) {
    if (steps[i].point.work_ns > 0) take(i, 3 * seconds);
  }
  std::vector<Measurement> medians(steps.size());
  std::ranges::transform(taken, medians.begin(), median_in);
  return medians;
}

double noise_of(std::span<const Measurement> measured) {
  std::vector<double> noises;
  noises.reserve(measured.size());
  for (const Measurement& one : measured) noises.push_back(std::max(one.preempted, one.spread / 2));
  return median_of(noises);
}

Json to_json(std::string_view sweep, const Measurement& measured) {
  Json json = {{"sweep", sweep},
               {"payload", measured.point.payload},
               {"depth", measured.point.depth},
               {"threads", measured.point.threads},
               {"small_percent", measured.point.small_percent},
               {"iops", measured.iops},
               {"bytes_per_second", measured.bytes_per_second},
               {"latency_us", measured.latency_ns / 1e3},
               {"cpu_bound", measured.cpu_bound},
               {"spread", measured.spread},
               {"preempted", measured.preempted}};
  if (measured.point.has_chase) {
    json["chase_us"] = {{"p50", measured.chase_p50_ns / 1e3},
                        {"p99", measured.chase_p99_ns / 1e3},
                        {"p999", measured.chase_p999_ns / 1e3}};
  }
  if (measured.point.in_bursts) json["cpu_us"] = measured.cpu_ns / 1e3;
  if (measured.point.work_ns > 0) json["work_us"] = measured.point.work_ns / 1e3;
  return json;
}

}  // namespace tiervec::probe
