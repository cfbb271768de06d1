#include "experiments/breakdown.h"

#include <algorithm>
#include <numeric>

#include "core/base/bytes.h"

namespace tiervec {

Json to_json(const Breakdown& breakdown) {
  Json json = {{"compute_us", breakdown.compute_us},
               {"wait_us", breakdown.wait_us},
               {"hops", breakdown.hops},
               {"rounds", breakdown.rounds},
               {"codes_scored", breakdown.codes_scored},
               {"vectors_scored", breakdown.vectors_scored},
               {"cache_hits", breakdown.cache_hits},
               {"phases_us", breakdown.phases_us},
               {"reads", Json::object()}};
  for (const auto& [device, sections] : breakdown.reads) {
    for (const auto& [section, traffic] : sections)
      json["reads"][device][section] = {{"reads_per_query", traffic.reads}, {"bytes_per_query", traffic.bytes}};
  }
  return json;
}

// A read of several pages is divided among them.
void ReadHeat::add(const TracedRead& read) {
  const std::uint64_t first = read.offset / kPageBytes;
  const std::uint64_t end = divide_up(read.offset + read.bytes, kPageBytes);
  const std::scoped_lock lock(mutex_);
  auto& pages = reads_[std::string(read.section)];
  for (std::uint64_t page = first; page < end; ++page) pages[page] += 1 / static_cast<double>(end - first);
}

std::vector<std::pair<double, double>> ReadHeat::curve(std::uint64_t tier_bytes) const {
  std::vector<double> hottest;
  for (const auto& [section, pages] : reads_) {
    for (const auto& [page, reads] : pages) hottest.push_back(reads);
  }
  std::ranges::sort(hottest, std::greater());
  std::partial_sum(hottest.begin(), hottest.end(), hottest.begin());
  const auto pages = static_cast<double>(std::max<std::uint64_t>(divide_up(tier_bytes, kPageBytes), hottest.size()));
  std::vector<std::pair<double, double>> points = {{0, 0}};
  // Each point has a quarter more pages than the last, which suits a logarithmic axis too.
  for (std::size_t taken = 0; taken < hottest.size();) {
    taken = std::min(taken + 1 + taken / 4, hottest.size());
    points.emplace_back(static_cast<double>(taken) / pages, hottest[taken - 1] / hottest.back());
  }
  if (points.back().first < 1) points.emplace_back(1, 1);
  return points;
}

}  // namespace tiervec
