#include "experiments/probe/plan.h"

#include <array>

#include "core/base/error.h"
#include "core/base/names.h"

namespace tiervec::probe {
namespace {

using List = std::vector<std::uint32_t>;

List parse_list(std::string_view key, std::string_view text, std::uint32_t least, std::uint32_t most) {
  List values;
  for (const std::string_view part : split(text, ',')) {
    const double value = key == "payloads" ? static_cast<double>(parse_bytes(key, part)) : parse_number(key, part);
    if (value < least || value > most || value != static_cast<std::uint32_t>(value)) {
      refuse("{} must be whole numbers from {} to {}, not '{}'", key, least, most, part);
    }
    values.push_back(static_cast<std::uint32_t>(value));
  }
  return values;
}

List or_else(const List& values, std::uint32_t usual) { return values.empty() ? List{usual} : values; }

std::vector<Step> chosen_steps(const Plan& plan) {
  const Point usual;
  std::vector<Step> steps;
  for (const std::uint32_t payload : or_else(plan.payloads, usual.payload)) {
    for (const std::uint32_t depth : or_else(plan.depths, usual.depth)) {
      for (const std::uint32_t threads : or_else(plan.threads, plan.most_threads)) {
        for (const std::uint32_t percent : or_else(plan.small_percents, 0)) {
          steps.push_back({"chosen", {payload, depth, threads, percent}});
        }
      }
    }
  }
  return steps;
}

}  // namespace

void Plan::set(std::string_view key, std::string_view value) {
  constexpr std::array<std::string_view, 7> kKeys = {"payloads", "depths", "threads",   "small_percents",
                                                     "seconds",  "size",   "most_noise"};
  choose("probe setting", key, kKeys);
  if (key == "payloads") payloads = parse_list(key, value, 1, 1 << 20);
  if (key == "depths") depths = parse_list(key, value, 1, 4096);
  if (key == "threads") threads = parse_list(key, value, 1, kMostThreads);
  if (key == "small_percents") small_percents = parse_list(key, value, 0, 100);
  if (key == "seconds") seconds = parse_number(key, value);
  if (key == "most_noise") most_noise = parse_number(key, value);
  if (key == "size") size = round_up(parse_bytes(key, value), kPageBytes);
  if (seconds <= 0 || seconds > 3600) refuse("seconds must be above 0 and at most 3600, not '{}'", value);
  if (size < (1 << 20)) refuse("size must be at least 1M, not '{}'", value);
}

bool Plan::is_chosen() const {
  return !(payloads.empty() && depths.empty() && threads.empty() && small_percents.empty());
}

std::vector<Step> Plan::steps(Medium medium) const {
  if (is_chosen()) return chosen_steps(*this);
  constexpr std::uint32_t kDeep = 128;
  const std::uint32_t hop = medium == Medium::kBlock ? 4096 : 256;  // what a graph search reads there
  std::vector<Step> steps = {{"latency", {medium == Medium::kBlock ? hop : 64, 1, 1}}};
  // 5 KB, 7.7 KB and 21 KB are the paper's unaligned payloads.
  for (const std::uint32_t payload :
       {64, 128, 256, 512, 1024, 2048, 4096, 5000, 7700, 8192, 16384, 21000, 32768, 65536}) {
    steps.push_back({"payload", {payload, payload > 8192 ? kDeep / 8 : kDeep, most_threads}});
  }
  for (std::uint32_t depth = 1; depth <= kDeep; depth *= 2) steps.push_back({"depth", {hop, depth, 1}});
  for (const std::uint32_t depth : {1, 16}) steps.push_back({"cpu", {hop, depth, 1, 0, true}});
  for (const std::uint32_t depth : {1, 2, 4, 16, 64}) steps.push_back({"shared", {hop, depth, most_threads}});
  for (std::uint32_t count = 1; count < most_threads; count *= 2) steps.push_back({"threads", {hop, kDeep, count}});
  steps.push_back({"threads", {hop, kDeep, most_threads}});
  for (const std::uint32_t percent : {0, 10, 30, 50, 70, 90})
    steps.push_back({"mix", {4096, kDeep, most_threads, percent}});
  // A memory is known by its latency under load, from nearly none to all that the other threads can draw.
  for (const std::uint32_t depth : {1, 4, 16, 64})
    steps.push_back({"loaded", {hop, depth, std::max(most_threads - 1, 1U), 0, false, 0, true}});
  // A search spends a few nanoseconds on each byte that it reads.
  for (const double ns_per_byte : {1.5, 3.0}) {
    for (const std::uint32_t depth : {1, 2, 4, 64})
      steps.push_back({"working", {hop, depth, most_threads, 0, false, ns_per_byte * hop}});
  }
  return steps;
}

}  // namespace tiervec::probe
