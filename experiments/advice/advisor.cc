#include "experiments/advice/advisor.h"

#include <array>
#include <cmath>
#include <random>

#include "core/eval/truth.h"
#include "core/math/sample.h"
#include "core/math/vectors.h"
#include "core/os/temporary_directory.h"
#include "experiments/at_recall.h"
#include "experiments/limits.h"
#include "experiments/statistics.h"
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
constexpr std::size_t kMostSampled = 100'000;
/// For the planner's trial, which only scans them.
constexpr std::size_t kTried = 1'000'000;
constexpr std::size_t kMostQueries = 1000;
constexpr std::size_t kLeastVectors = 100;
constexpr std::size_t kNeighbours = 10;
constexpr std::size_t kRounds = 3;
/// How far a time or a real device's limit may be from a brief measurement of it on a host that does other work.
constexpr double kTimingError = 1.25;

std::size_t shards_for(const Question& question) { return divide_up(question.vectors, kMaxVectors / 2); }

/// Nested random samples, with other rows as their queries.
class Samples {
 public:
  explicit Samples(const Question& question) : all_(question.data) {
    const std::size_t queries = std::min(all_.count / 10, kMostQueries);
    std::vector<std::uint32_t> rows =
        sample_rows(all_.count, std::min<std::uint64_t>(kMostSampled, question.vectors) + queries, question.seed);
    std::ranges::shuffle(rows, std::mt19937_64(question.seed));
    for (const std::uint32_t row : rows)
      bytes_.insert(bytes_.end(), row_of(all_, row), row_of(all_, row) + row_bytes(all_));
    all_ = {bytes_.data(), rows.size(), all_.dimension, all_.type};
    const std::size_t most = rows.size() - queries;
    // With all the data in hand, there is nothing to extrapolate.
    counts_ = question.vectors <= rows.size() ? std::vector{most} : std::vector{most / 9, most / 3, most};
    for (const std::size_t count : counts_) {
      truths_.push_back(exact_neighbours(slice(all_, 0, count), this->queries(), question.metric, kNeighbours,
                                         ThreadPool(question.threads)));
    }
  }

  std::size_t size() const { return counts_.size(); }
  VectorView vectors(std::size_t i) const { return slice(all_, 0, counts_[i]); }
  VectorView queries() const { return slice(all_, counts_.back(), all_.count); }
  const Neighbours& truth(std::size_t i) const { return truths_[i]; }

  Range extrapolated(std::span<const double> values, double count) const {
    return predict(std::vector<double>(counts_.begin(), counts_.end()), values, count);
  }

 private:
  VectorView all_;
  std::vector<std::byte> bytes_;
  std::vector<std::size_t> counts_;
  std::vector<Neighbours> truths_;
};

/// One kind of index for one medium, built on each sample with the DRAM for each vector that the whole would have.
class Candidate {
 public:
  Candidate(const Question& question, const Samples& samples, const DataTrial& trial, const std::string& kind,
            const std::string& device)
      : question_(question), samples_(samples), folder_(cache_directory()) {
    BuildOptions options{{device, "", question.options, question.threads, question.progress}, question.metric};
    options.options["kind"] = kind;
    options.options["seed"] = std::to_string(question.seed);
    options.options["shards"] = std::to_string(shards());
    const VectorView whole{nullptr, question.vectors, question.data.dimension, question.data.type};
    const Settings settings = DesignPlanner(options, {whole, question.metric})
                                  .choose([&](std::uint64_t /*count*/) { return trial; })
                                  .settings;
    layout_ = settings.layout_name();
    has_neighbour_codes_ = settings.kind == IndexKind::kGraph && settings.graph.has_neighbour_codes();
    whole_ = forecast(whole, question.metric, settings);
    const std::uint64_t budget = MemoryBudget(settings.memory, whole.count * row_bytes(whole)).grant(0, 0);
    if (settings.memory.is_given()) budget_ = budget;
    options.options = settings.all();  // a sample, with its own budget, would be given other defaults
    options.options["shards"] = "1";
    options.options["recall_curve"] = "false";
    options.options["tier_cache"] = "0";
    for (std::size_t i = 0; i < samples.size(); ++i) {
      const VectorView vectors = samples.vectors(i);
      const double share = static_cast<double>(vectors.count) / static_cast<double>(question.vectors);
      const BuildOptions own = scaled(options, settings, std::max(budget, whole_.dram_bytes), vectors);
      build(vectors, path_of(i), own);
      const Forecast planned = forecast_for(own, vectors);
      const Info built = info(path_of(i));
      const auto expected = static_cast<double>(planned.tier_bytes);
      // A plan has room for the largest codebook. Lists are seldom full, and pages never quite.
      unused_dram_bytes_ = planned.dram_bytes - std::min(planned.dram_bytes, built.dram_bytes);
      fill_ = built.amplification * static_cast<double>(vectors.count * row_bytes(vectors)) / expected;
      longer_records_ = std::max(1.0, share * static_cast<double>(whole_.tier_bytes) / expected);
    }
  }

  Advice on(const Tier& tier, const std::string& kind) const {
    const auto tier_bytes = static_cast<std::uint64_t>(fill_ * static_cast<double>(whole_.tier_bytes));
    const std::uint64_t dram_bytes = whole_.dram_bytes - std::min(whole_.dram_bytes, unused_dram_bytes_);
    if (const std::uint64_t all = tier_bytes + dram_bytes; tier.name == "dram" && all > budget_)
      fail("all of it would take {}, which is more than --memory", format_bytes(all));
    const auto [reads, bytes, core_us, latency_us] = measure_on(tier.device);
    Advice advice{std::string(tier.name),
                  tier.device,
                  kind,
                  layout_,
                  has_neighbour_codes_,
                  shards(),
                  samples_.size() > 1,
                  false,
                  tier_bytes,
                  dram_bytes,
                  reads,
                  {},
                  latency_us,
                  "compute"};
    const auto cores = static_cast<double>(question_.cores);
    Range& rate = advice.queries_per_second;
    rate = {cores * 1e6 / core_us.high, cores * 1e6 / core_us.low};
    const std::optional<Limits> limits = limits_of(tier.device, question_.cores, 4 * seconds());
    if (!limits) return advice;
    const auto cap = [&](const char* bound, Range most) {
      if (tier.name == "ssd" && advice.is_extrapolated) most = most.widened(kTimingError);
      if (most.middle() < rate.middle()) advice.bound = bound;
      rate = {std::min(rate.low, most.low), std::min(rate.high, most.high)};
    };
    cap("IOPS", {limits->iops_bound(reads.high), limits->iops_bound(reads.low)});
    cap("bandwidth", {limits->bandwidth_bound(reads.high, bytes.high), limits->bandwidth_bound(reads.low, bytes.low)});
    return advice;
  }

 private:
  /// A graph's codes, levels and cache follow from its DRAM for each vector, beside a codebook. So the sample gets the
  /// same, and makes the same trials of codes. If that does not work, or for clusters, the whole's choices are set.
  BuildOptions scaled(BuildOptions options, const Settings& settings, std::uint64_t budget,
                      const VectorView& vectors) const {
    const double share = static_cast<double>(vectors.count) / static_cast<double>(question_.vectors);
    if (settings.kind == IndexKind::kGraph) {
      const std::uint64_t codebook = Codes::codebook_bytes(settings.graph.quantizer, vectors.dimension);
      const std::uint64_t rest = budget - std::min(budget, codebook + settings.tier_cache);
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

  std::size_t shards() const { return shards_for(question_); }
  Path path_of(std::size_t sample) const { return folder_.path() / std::to_string(sample); }
  double seconds() const { return 0.25 * static_cast<double>(samples_.queries().count) / kMostQueries; }

  /// What a query on the whole costs.
  struct Cost {
    Range reads;
    Range bytes;
    Range core_us;
    Range latency_us;
  };

  Cost measure_on(const std::string& device) const {
    std::vector<double> reads;
    std::vector<double> bytes;
    std::vector<double> efforts;
    std::vector<double> latencies_us;
    const std::size_t threads = ThreadPool(question_.threads).threads();
    for (std::size_t i = 0; i < samples_.size(); ++i) {
      const Index index(path_of(i), {device, threads});
      const EffortMix mix =
          effort_for_recall(index, samples_.queries(), samples_.truth(i), {kNeighbours}, question_.recall);
      const Measurement alone = measure_mix(Index(path_of(i), {device, threads, 1}), samples_.queries(),
                                            samples_.truth(i), {kNeighbours}, mix, seconds());
      reads.push_back(alone.reads_per_query);
      bytes.push_back(alone.bytes_per_query);
      efforts.push_back(static_cast<double>(mix.effort) - mix.back);
      latencies_us.push_back(alone.mean_latency_us);
    }
    const auto parts = static_cast<double>(shards());
    const auto of_shard = [&](std::span<const double> values) {
      return samples_.extrapolated(values, static_cast<double>(question_.vectors) / parts);
    };
    Range whole_bytes = of_shard(bytes);
    whole_bytes.high *= longer_records_;
    // Each step of a search also takes longer as the index outgrows the caches, which the samples hardly show.
    const auto timed = [&](Range time) {
      if (samples_.size() == 1) return time.times(parts);
      time.high *= doubt_at(static_cast<double>(samples_.vectors(samples_.size() - 1).count),
                            static_cast<double>(question_.vectors) / parts);
      return time.times(parts).widened(kTimingError);
    };
    return {of_shard(reads).times(parts), whole_bytes.times(parts),
            timed(core_us_at(of_shard(efforts), device, threads)), timed(of_shard(latencies_us))};
  }

  /// A core's time for a query with the efforts that the whole needs. A sample fits in the CPU's cache and the whole
  /// may not. So the low end is of one batch on the largest, and the high end of short turns on several copies of it.
  Range core_us_at(const Range& efforts, const std::string& device, std::size_t threads) const {
    constexpr std::uint64_t kBeyondCaches = 256 << 20;
    // A longer turn would bring its copy's codes into the cache. Only a disk needs more queries to be kept busy.
    const std::size_t each_turn = threads * (medium_of(device) == Medium::kBlock ? 128 : 16);
    const std::size_t last = samples_.size() - 1;
    const std::size_t count = std::min({question_.vectors / samples_.vectors(last).count,
                                        divide_up(kBeyondCaches, info(path_of(last)).index_bytes), std::size_t{16}});
    std::vector<Index> copies;
    while (copies.size() < count) copies.emplace_back(path_of(last), OpenOptions{device, threads});
    const VectorView queries = samples_.queries();
    const auto core_us = [&](double effort) {
      std::vector<double> turns;
      double spent = 0;
      for (std::size_t turn = 0; turn < kRounds * count || spent < 4 * seconds(); ++turn) {
        const std::size_t first = turn % divide_up(queries.count, each_turn) * each_turn;
        const VectorView some = slice(queries, first, std::min(first + each_turn, queries.count));
        const SearchOptions options{kNeighbours, static_cast<std::size_t>(std::lround(effort))};
        const double taken = copies[turn % count].search(some, options).statistics.seconds;
        turns.push_back(1e6 * taken * static_cast<double>(threads) / static_cast<double>(some.count));
        spent += taken;
      }
      return median_of(turns);
    };
    const SearchOptions least{kNeighbours, static_cast<std::size_t>(std::lround(efforts.low))};
    const double low =
        1e6 * static_cast<double>(threads) / measure(copies[0], queries, nullptr, least, seconds()).queries_per_second;
    const double high = samples_.size() > 1 ? core_us(efforts.high) : low;
    return {std::min(low, high), std::max(low, high)};
  }

  const Question& question_;
  const Samples& samples_;
  TemporaryDirectory folder_;
  std::string layout_;
  bool has_neighbour_codes_ = false;
  Forecast whole_;
  std::uint64_t budget_ = UINT64_MAX;  ///< The user's.
  std::uint64_t unused_dram_bytes_ = 0;
  double fill_ = 1;
  double longer_records_ = 1;  ///< In the whole than in a sample, since its node numbers have more bits.
};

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
  const Samples samples(question);
  const DataTrial trial({tried, question.metric}, divide_up(question.vectors, shards_for(question)), {}, question.seed,
                        ThreadPool(question.threads, question.progress));
  std::vector<std::string> kinds = {"graph", "cluster"};
  if (question.options.contains("kind")) kinds = {question.options.at("kind")};
  std::map<std::pair<std::string, DeviceClass>, Candidate> candidates;
  std::vector<Advice> all;
  for (const Tier& tier : kTiers) {
    const std::size_t first = all.size();
    for (const std::string& kind : kinds) {
      const std::pair key(kind, class_of(tier.device));
      const Candidate& candidate =
          candidates.try_emplace(key, question, samples, trial, kind, tier.device).first->second;
      try {
        all.push_back(candidate.on(tier, kind));
      } catch (const Error& error) {
        note(fmt::format("a {} index on {} is left out: {}", kind, tier.device, error.what()));
      }
    }
    const auto designs = std::span(all).subspan(first);
    if (designs.empty()) continue;
    std::ranges::max_element(designs, {}, [](const Advice& one) { return one.queries_per_second.middle(); })->is_best =
        true;
  }
  if (all.empty()) fail("no design reaches recall {}", question.recall);
  return all;
}

}  // namespace tiervec::advice
