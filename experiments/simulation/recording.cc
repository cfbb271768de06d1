#include "experiments/simulation/recording.h"

#include <cmath>
#include <future>

#include "backends/emulator/emulator.h"
#include "experiments/statistics.h"
#include "index/engine/engine.h"

namespace tiervec::simulation {
namespace {

/// A stripe is one link with the rates of all its members.
std::optional<Profile> link_of(std::string_view device) {
  std::optional<Profile> profile = profile_for(device);
  if (!profile) return std::nullopt;
  const auto members = static_cast<double>(members_of(device).size());
  profile->gigabytes_per_second *= members;
  profile->request_ns /= members;
  return profile;
}

std::unique_ptr<Device> open_without_delay(std::string_view name, std::span<const SectionFile> sections,
                                           const DeviceOptions& options) {
  const std::optional<Profile> profile = link_of(name);
  return profile ? emulate_without_delay(name, *profile, sections) : open_device("dram", sections, options);
}

/// Of a core, while so many are at work.
double ns_for_query(const Engine& engine, const VectorView& queries, const SearchOptions& options, std::size_t cores,
                    double least_seconds) {
  const auto work = [&] {
    double seconds = 0;
    std::size_t answered = 0;
    for (; answered == 0 || seconds < least_seconds; answered += queries.count)
      seconds += engine.search(queries, options).statistics.seconds;
    return 1e9 * seconds / static_cast<double>(answered);
  };
  std::vector<std::future<double>> others(cores - 1);
  for (auto& other : others) other = std::async(std::launch::async, work);
  std::vector<double> times = {work()};
  for (auto& other : others) times.push_back(other.get());
  return mean_of(times);
}

}  // namespace

Recording record(const Path& index, const VectorView& queries, const SearchOptions& search, OpenOptions open,
                 double seconds) {
  constexpr std::size_t kRounds = 3;
  if (queries.count == 0) refuse("a simulation needs at least one query");
  const std::size_t cores = std::min(ThreadPool(std::exchange(open.threads, 1)).threads(), available_cores());
  const Engine engine(index, open, open_without_delay);
  engine.link();
  Recording recording;
  const std::shared_ptr<const Snapshot> opened = engine.snapshot();
  for (const Device* device : opened->stack()->devices()) recording.devices.push_back(link_of(device->name()));
  recording.in_flight =
      open.in_flight > 0 ? open.in_flight : opened->base().tiers().queries_in_flight(opened->base().shape());

  // The first pass also fills the caches, and makes the workers.
  std::vector<double> alone;
  std::vector<double> together;
  for (std::size_t round = 0; round < kRounds; ++round) {
    together.push_back(ns_for_query(engine, queries, search, cores, seconds / kRounds / 2));
    alone.push_back(cores == 1 ? together.back() : ns_for_query(engine, queries, search, 1, seconds / kRounds / 2));
  }
  recording.alone_ns = median_of(alone);
  recording.together_ns = median_of(together);
  recording.results = engine.search(queries, search, &recording.queries);
  return recording;
}

void mix_in(Recording& recording, Recording other, double share) {
  const auto taken_before = [&](std::size_t query) { return std::floor(share * static_cast<double>(query)); };
  for (std::size_t query = 0; query < recording.queries.size(); ++query) {
    if (taken_before(query + 1) > taken_before(query)) recording.queries[query] = std::move(other.queries.at(query));
  }
  recording.alone_ns = std::lerp(recording.alone_ns, other.alone_ns, share);
  recording.together_ns = std::lerp(recording.together_ns, other.together_ns, share);
}

}  // namespace tiervec::simulation
