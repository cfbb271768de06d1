#include "experiments/advice/advisor.h"

#include <array>
#include <cmath>
#include <numbers>

#include "core/math/sample.h"
#include "core/math/vectors.h"
#include "experiments/advice/samples.h"
#include "experiments/limits.h"
#include "experiments/simulation/simulator.h"
#include "index/config/memory_budget.h"
#include "index/planner/design_planner.h"
#include "index/segment/codes.h"
#include "index/types/forecast.h"

namespace tiervec::advice {
namespace {

struct Tier {
  std::string_view name;
  const char* device;
};

constexpr std::array<Tier, 5> kTiers = {
    {{"dram", "dram"}, {"cxl", "emu:cxl"}, {"nvm", "emu:nvm"}, {"rdma", "emu:rdma"}, {"ssd", "ssd"}}};
/// For the planner's trial, which only scans them.
constexpr std::size_t kTried = 1'000'000;
constexpr std::size_t kLeastVectors = 100;
/// How far a brief timing on a host that does other work may be off.
constexpr double kTimingError = 1.12;
/// How much slower each step of a search may be, once the index has outgrown the CPU's caches.
constexpr double kMostCacheSlowdown = 1.3;

std::size_t shards_for(const Question& question) { return divide_up(question.vectors, kMaxVectors / 2); }

/// That of the disk that holds the cache folder: a line through its times for a short read and a long one.
Profile profile_of_disk(double seconds) {
  constexpr double kShortBytes = 4096;
  constexpr double kLongBytes = 65'536;
  const Limits limits = limits_of("ssd", 1, seconds).value();
  const double short_ns = 1e9 / limits.reads_per_second;
  const double long_ns = std::max(1e9 * kLongBytes / limits.bytes_per_second, 1.01 * short_ns);
  Profile profile = profile_for("ssd").value();
  profile.gigabytes_per_second = (kLongBytes - kShortBytes) / (long_ns - short_ns);
  profile.overhead_bytes = std::max(0.0, short_ns * profile.gigabytes_per_second - kShortBytes);
  profile.share = false;
  return profile;
}

/// What a query on a sample costs.
struct Cost {
  double reads = 0;
  double seconds = 0;  ///< Of the whole machine.
  double latency_us = 0;
  std::string bound;
};

/// One kind of index for one device or chain. A sample gets the DRAM for each vector that the whole would have.
class Candidate {
 public:
  Candidate(const Question& question, Samples& samples, const DataTrial& trial, const std::string& kind,
            const std::string& device)
      : question_(question),
        samples_(samples),
        options_{{device, "", question.options, question.threads, question.progress}, question.metric},
        settings_(IndexKind::kGraph) {
    options_.options["kind"] = kind;
    options_.options["seed"] = std::to_string(question.seed);
    options_.options["shards"] = std::to_string(shards_for(question));
    const VectorView whole{nullptr, question.vectors, question.data.dimension, question.data.type};
    settings_ = DesignPlanner(options_, {whole, question.metric})
                    .choose([&](std::uint64_t /*count*/) { return trial; })
                    .settings;
    whole_ = forecast(whole, question.metric, settings_);
    budget_ = MemoryBudget(settings_.memory, whole.count * row_bytes(whole)).grant(0, 0);
    options_.options = settings_.all();  // a sample, with its own budget, would be given other defaults
    options_.options["shards"] = "1";
    options_.options["recall_curve"] = "false";
    options_.options["tier_cache"] = "0";
  }

  /// How many times the effort on the largest sample a shard of the whole needs.
  Range growth() const {
    std::vector<double> efforts;
    for (std::size_t i = 0; i < samples_.size(); ++i) efforts.push_back(samples_.effort_for_recall(i, index_of(i)));
    return samples_.growth(efforts, static_cast<double>(question_.vectors) / shards(),
                           settings_.kind == IndexKind::kGraph ? Laws::kBoth : Laws::kPowerOnly);
  }

  /// It refuses the tier `dram` for an index that would not fit the budget there.
  void check_room(const Tier& tier) const {
    if (question_.vectors * row_bytes(question_.data) > budget_)
      refuse_in_dram(tier, whole_.tier_bytes + whole_.dram_bytes);
  }

  Advice on(const Tier& tier, const Range& growth) const {
    Advice advice{std::string(tier.name),
                  options_.for_device,
                  settings_.all().at("kind"),
                  std::string(settings_.layout_name()),
                  settings_.kind == IndexKind::kGraph && settings_.graph.has_neighbour_codes(),
                  shards_for(question_),
                  samples_.size() > 1};
    add_sizes(advice);
    if (const std::uint64_t all = advice.tier_bytes + advice.dram_bytes; all > budget_) refuse_in_dram(tier, all);
    add_costs(growth, advice);
    return advice;
  }

 private:
  /// For an index that is larger than the budget. Only on the tier `dram` must a budget that is given hold all of it.
  void refuse_in_dram(const Tier& tier, std::uint64_t bytes) const {
    if (tier.name == "dram" && settings_.memory.is_given())
      fail("all of it would take {}, which is more than --memory", format_bytes(bytes));
  }

  double shards() const { return static_cast<double>(shards_for(question_)); }
  BuildOptions options_for(std::size_t sample) const { return scaled_to(samples_.vectors(sample)); }
  const Path& index_of(std::size_t sample) const { return samples_.index(sample, options_for(sample)); }

  /// A plan has room for the largest codebook. Lists are seldom full, and pages never quite.
  void add_sizes(Advice& advice) const {
    const VectorView vectors = samples_.vectors(samples_.largest());
    const Forecast planned = forecast_for(options_for(samples_.largest()), vectors);
    const Info built = info(index_of(samples_.largest()));
    const std::uint64_t unused = planned.dram_bytes - std::min(planned.dram_bytes, built.dram_bytes);
    const double fill = built.amplification * static_cast<double>(vectors.count * row_bytes(vectors)) /
                        static_cast<double>(planned.tier_bytes);
    advice.tier_bytes = static_cast<std::uint64_t>(fill * static_cast<double>(whole_.tier_bytes));
    advice.dram_bytes = whole_.dram_bytes - std::min(whole_.dram_bytes, unused);
  }

  /// Costs rise about in a line with the effort, so the sample is searched at its own effort and at twice that, and
  /// never at the whole's.
  void add_costs(const Range& growth, Advice& advice) const {
    const double effort = samples_.effort_for_recall(samples_.largest(), index_of(samples_.largest()));
    const auto lower = static_cast<std::size_t>(std::ceil(std::max(effort, 1.0)));
    const Cost own = cost_at(lower);
    const Cost doubled = advice.is_extrapolated ? cost_at(2 * lower) : own;
    const double doubt = doubt_at(static_cast<double>(samples_.vectors(samples_.largest()).count),
                                  static_cast<double>(question_.vectors) / shards());
    const auto of_whole = [&](double Cost::*figure) {
      const auto at = [&](double factor) {
        const double multiple = factor * std::max(effort, 1.0) / static_cast<double>(lower);
        return shards() * cost_at_multiple(multiple, own.*figure, doubled.*figure);
      };
      // A sample may be too small to have more to read, and then shows no rise.
      return Range{at(growth.low), std::max(at(growth.high), doubt * at(growth.low))};
    };
    const auto timed = [&](Range time) {
      if (!advice.is_extrapolated) return time;
      time.high *= kMostCacheSlowdown;
      return time.widened(kTimingError);
    };
    const Range seconds = timed(of_whole(&Cost::seconds));
    advice.reads_per_query = of_whole(&Cost::reads);
    advice.queries_per_second = {1 / seconds.high, 1 / seconds.low};
    advice.latency_us = timed(of_whole(&Cost::latency_us));
    advice.bound = growth.middle() > std::numbers::sqrt2 ? doubled.bound : own.bound;
  }

  Cost cost_at(std::size_t effort) const {
    constexpr double kSecondsForQuery = 5e-4;
    const VectorView queries = samples_.queries();
    const double seconds = kSecondsForQuery * static_cast<double>(queries.count);
    ThreadPool(1, question_.progress).report("simulating", 0, 1);
    simulation::Recording recording =
        simulation::record(index_of(samples_.largest()), queries, {kPlannedNeighbours, effort},
                           {options_.for_device, question_.threads}, seconds);
    for (std::optional<Profile>& profile : recording.devices) {
      if (profile && profile->kind == Profile::Kind::kBlock) profile = profile_of_disk(4 * seconds);
    }
    const simulation::Outcome loaded = simulation::simulate(recording, {question_.cores});
    recording.in_flight = 1;
    return {static_cast<double>(recording.results.statistics.reads) / static_cast<double>(queries.count),
            1 / loaded.queries_per_second, simulation::simulate(recording, {1}).mean_latency_us, loaded.bound};
  }

  /// A graph's codes, levels and cache follow from its DRAM for each vector, beside a codebook. So the sample gets the
  /// same, and makes the same trials of codes. If that does not work, or for clusters, the whole's choices are set.
  BuildOptions scaled_to(const VectorView& vectors) const {
    BuildOptions options = options_;
    const std::uint64_t budget = std::max(budget_, whole_.dram_bytes);
    const double share = static_cast<double>(vectors.count) / static_cast<double>(question_.vectors);
    if (settings_.kind == IndexKind::kGraph) {
      const std::uint64_t codebook = Codes::codebook_bytes(settings_.graph.quantizer, vectors.dimension);
      const std::uint64_t rest = budget - std::min(budget, codebook + settings_.tier_cache);
      options.options["memory"] = std::to_string(codebook + std::llround(share * static_cast<double>(rest)));
      try {
        forecast_for(options, vectors);
        return options;
      } catch (const InputError&) {
        options.options["cache_bytes"] = fmt::format("{:.0f}", 1 + share * static_cast<double>(whole_.cache_bytes));
      }
    }
    for (const auto& [key, value] : whole_.choices) options.options[key] = value;
    options.options["memory"] = "1T";
    return options;
  }

  /// The options are complete, so they leave the planner no choice.
  Forecast forecast_for(const BuildOptions& options, const VectorView& vectors) const {
    return forecast(vectors, question_.metric, DesignPlanner(options, {vectors, question_.metric}).smallest());
  }

  const Question& question_;
  Samples& samples_;
  BuildOptions options_;
  Settings settings_;
  Forecast whole_;
  std::uint64_t budget_ = 0;
};

/// The tier alone, within its capacity. Where no design fits that, a disk takes the rest.
Candidate candidate_for(const Tier& tier, const std::string& kind, const Question& question, Samples& samples,
                        const DataTrial& trial) {
  const auto capacity = question.capacities.find(std::string(tier.name));
  if (capacity == question.capacities.end()) return {question, samples, trial, kind, tier.device};
  // As a share, so that a sample gets as much for each vector.
  const double percent =
      100 * static_cast<double>(capacity->second) / static_cast<double>(question.vectors * row_bytes(question.data));
  const std::string sized = fmt::format("{}@{:.6f}%", tier.device, percent);
  try {
    return {question, samples, trial, kind, sized};
  } catch (const InputError&) {
    if (tier.name == "ssd") throw;
    return {question, samples, trial, kind, sized + ",ssd"};
  }
}

void rank(std::span<Advice> designs) {
  const auto rate = [](const Advice& one) { return one.queries_per_second.middle(); };
  Advice& best = *std::ranges::max_element(designs, {}, rate);
  best.is_best = true;
  for (Advice& design : designs) design.relative_rate = rate(design) / rate(best);
}

}  // namespace

std::vector<std::string_view> tier_names() {
  std::vector<std::string_view> names(kTiers.size());
  std::ranges::transform(kTiers, names.begin(), &Tier::name);
  return names;
}

std::vector<Advice> advise(const Question& question) {
  if (std::min<std::uint64_t>(question.data.count, question.vectors) < kLeastVectors) {
    refuse("a plan needs at least {} vectors, but there are {}", kLeastVectors,
           std::min<std::uint64_t>(question.data.count, question.vectors));
  }
  const VectorView tried = thinned_to(kTried, question.data);
  validate(tried, question.metric, "data");
  simulation::validate({question.cores});
  Samples samples(question);
  const DataTrial trial({tried, question.metric}, divide_up(question.vectors, shards_for(question)), {}, question.seed,
                        ThreadPool(question.threads, question.progress));
  std::vector<std::string> kinds = {"graph", "cluster"};
  if (question.options.contains("kind")) kinds = {question.options.at("kind")};
  // All designs of a kind take the growth of the first, so that its error cannot change their order.
  std::map<std::string, Range> growths;
  std::vector<Advice> all;
  for (const Tier& tier : kTiers) {
    const std::size_t first = all.size();
    for (const std::string& kind : kinds) {
      const Candidate candidate = candidate_for(tier, kind, question, samples, trial);
      try {
        candidate.check_room(tier);
        note(fmt::format("trying a {} index on {}", kind, tier.device));
        if (!growths.contains(kind)) growths[kind] = candidate.growth();
        all.push_back(candidate.on(tier, growths.at(kind)));
      } catch (const Error& error) {
        note(fmt::format("a {} index on {} is left out: {}", kind, tier.device, error.what()));
      }
    }
    if (all.size() > first) rank(std::span(all).subspan(first));
  }
  if (all.empty()) fail("no design reaches recall {}", question.recall);
  return all;
}

}  // namespace tiervec::advice
