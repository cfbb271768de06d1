#include "experiments/simulation/simulator.h"

#include <cmath>
#include <queue>

#include "backends/emulator/emulator.h"
#include "core/base/error.h"
#include "core/os/scratch_file.h"
#include "experiments/simulation/core.h"
#include "runtime/statistics.h"

namespace tiervec::simulation {
namespace {

/// A core may be so far ahead of the one that is furthest behind.
constexpr double kSlackNs = 200;
/// Each place for a query is to see so many end, before the measuring and during it.
constexpr std::size_t kWarmUpQueries = 2;
constexpr std::size_t kMeasuredQueries = 8;
/// What is busy for this share of the time is used up.
constexpr double kUsedUp = 0.85;

/// What the mean query asks of one link.
struct Demand {
  double turns_ns = 0;
  double floored_ns = 0;  ///< The part of that for reads so short that their size does not count.
};

/// What the recorded queries have in common.
struct Summary {
  explicit Summary(const Recording& recording) : demands(recording.devices.size()) {
    const auto queries = static_cast<double>(recording.queries.size());
    for (const QueryRecord& query : recording.queries) {
      std::uint32_t out = 0;
      for (const QueryStep& step : query) {
        compute_ns += step.compute_ns / queries;
        out += step.kind == QueryStep::Kind::kRequest || step.kind == QueryStep::Kind::kCacheHit ? 1 : 0;
        out -= step.kind == QueryStep::Kind::kReceive ? 1 : 0;
        most_out = std::max(most_out, out);
        const std::optional<Profile>& profile = recording.devices.at(step.device);
        if (step.kind != QueryStep::Kind::kRequest || !profile) continue;
        const std::uint64_t moved = round_up(step.offset % profile->granularity + step.length, profile->granularity);
        const double turn_ns = profile->turn_ns(static_cast<double>(moved));
        longest = std::max(longest, moved);
        demands[step.device].turns_ns += turn_ns / queries;
        demands[step.device].floored_ns += turn_ns <= profile->request_ns ? turn_ns / queries : 0;
      }
    }
  }

  double compute_ns = 0;
  std::uint32_t most_out = 1;
  std::uint64_t longest = 1;
  std::vector<Demand> demands;
};

class Simulator {
 public:
  Simulator(const Recording& recording, const Machine& machine)
      : recording_(recording),
        summary_(recording),
        all_cores_(machine.cores * machine.hosts),
        query_ns_(machine.cores == 1 ? recording.alone_ns : recording.together_ns),
        bytes_(scratch_directory(), round_up(summary_.longest, kPageBytes)) {
    const SectionFile section{"simulated", bytes_.path(), round_up(summary_.longest, kPageBytes)};
    std::filesystem::resize_file(section.path, section.size);
    for (const std::optional<Profile>& profile : recording.devices) {
      devices_.push_back(profile ? emulate("", *profile, {&section, 1}, all_cores_, run_.clock) : nullptr);
      run_.devices.push_back(devices_.back().get());
    }
    run_.in_flight = recording.in_flight;
    run_.depth = summary_.most_out * recording.in_flight;
    run_.compute_scale = query_ns_ / summary_.compute_ns;
    run_.is_alone = all_cores_ * recording.in_flight == 1;
    run_.next_query = [this]() -> const QueryRecord& {
      return recording_.queries[begun_++ % recording_.queries.size()];
    };
    run_.finish = [this](double started_ns, double ended_ns) {
      ++ended_;
      latency_.add(std::llround(ended_ns - started_ns));
    };
    for (std::size_t number = 0; number < all_cores_; ++number) {
      cores_.emplace_back(run_);
      behind_.emplace(0, number);
    }
  }

  Outcome run() {
    const std::size_t places = all_cores_ * recording_.in_flight;
    run_until(kWarmUpQueries * places);
    const std::size_t warm = ended_;
    const double warm_reading_ns = reading_ns();
    latency_ = {};
    // Whole passes over the queries, so that each counts alike.
    run_until(warm + round_up(kMeasuredQueries * places, recording_.queries.size()));
    const auto measured = static_cast<double>(ended_ - warm);
    // By Little's law, since a place is never empty. Queries end in waves, so a count over a short time would be off.
    double queries_per_ns = static_cast<double>(places) / latency_.mean_ns();
    // On a full link, the queries that ended in time are the quicker ones, and would claim more than it carries.
    // All latencies are then stretched alike.
    for (std::size_t device = 0; device < devices_.size(); ++device) {
      if (link_ns(device) > 0) queries_per_ns = std::min(queries_per_ns, 1 / link_ns(device));
    }
    const double mean_ns = static_cast<double>(places) / queries_per_ns;
    const auto quantile_us = [&](double share) {
      return latency_.quantile_ns(share) * mean_ns / latency_.mean_ns() / 1e3;
    };
    return {1e9 * queries_per_ns, mean_ns / 1e3, quantile_us(0.5), quantile_us(0.99),
            bound_at(queries_per_ns, (reading_ns() - warm_reading_ns) / measured)};
  }

 private:
  void run_until(std::size_t ended) {
    while (ended_ < ended) {
      const std::size_t number = behind_.top().second;
      behind_.pop();
      Core& core = cores_[number];
      core.advance((behind_.empty() ? core.time_ns() : behind_.top().first) + kSlackNs);
      behind_.emplace(core.time_ns(), number);
    }
  }

  double reading_ns() const {
    double sum = 0;
    for (const Core& core : cores_) sum += core.reading_ns();
    return sum;
  }

  /// The time that the mean query takes of a device's link.
  double link_ns(std::size_t device) const {
    const std::optional<Profile>& profile = recording_.devices[device];
    return summary_.demands[device].turns_ns / (profile && !run_.is_alone ? profile->share_for(all_cores_) : 1);
  }

  std::string bound_at(double queries_per_ns, double reading_ns) const {
    double most_used = queries_per_ns * (query_ns_ + reading_ns) / static_cast<double>(all_cores_);
    std::string bound = "compute";
    for (const std::optional<Profile>& profile : recording_.devices) {
      if (profile && profile->loads_in_flight > 0 && reading_ns > query_ns_) bound = "loads";
    }
    for (std::size_t device = 0; device < recording_.devices.size(); ++device) {
      const Demand& demand = summary_.demands[device];
      const double used = queries_per_ns * link_ns(device);
      if (used <= most_used) continue;
      most_used = used;
      bound = 2 * demand.floored_ns > demand.turns_ns ? "IOPS" : "bandwidth";
    }
    return most_used >= kUsedUp ? bound : "latency";
  }

  using Place = std::pair<double, std::size_t>;  // a core's time, and its number

  const Recording& recording_;
  Summary summary_;
  std::size_t all_cores_;
  double query_ns_;
  ScratchFile bytes_;
  Run run_;
  std::vector<std::unique_ptr<Device>> devices_;
  std::deque<Core> cores_;
  std::priority_queue<Place, std::vector<Place>, std::greater<>> behind_;
  std::size_t begun_ = 0;
  std::size_t ended_ = 0;
  LatencyHistogram latency_;
};

}  // namespace

void validate(const Machine& machine) {
  if (machine.cores == 0 || machine.hosts == 0 || machine.hosts > kMostCores / machine.cores)
    refuse("a simulation has from 1 to {} cores in all, not {} on each of {} hosts", kMostCores, machine.cores,
           machine.hosts);
}

Outcome simulate(const Recording& recording, const Machine& machine) {
  validate(machine);
  return Simulator(recording, machine).run();
}

}  // namespace tiervec::simulation
