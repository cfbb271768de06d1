#include "index/graph/memory_plan.h"

#include "core/error.h"
#include "core/names.h"
#include "core/recall.h"
#include "core/rotated_quantizer.h"
#include "core/sample.h"
#include "core/temporary_directory.h"
#include "core/truth.h"
#include "index/effort_search.h"
#include "index/graph/stored_graph.h"

namespace tiervec {
namespace {

/// Longer codes cost more time than the reads that they save. Rotated ones are best in whole cache lines, and in fewer
/// of them beside `csr`, which is for tiers where a read is cheap.
std::size_t longest_useful_code(std::size_t dimension, bool may_rotate, const Settings& settings) {
  if (!may_rotate) return std::min(dimension, std::clamp<std::size_t>(dimension / 4, 32, 256));
  const std::size_t lines = (dimension <= 1024 ? 1 : 2) * (dimension <= 192 || settings.is("layout", "csr") ? 1 : 2);
  return std::min(dimension, lines * kCacheLineBytes);
}

void check_rotated(std::size_t dimension, std::size_t code_bytes) {
  if (RotatedQuantizer::can_have({Metric::kL2, dimension, code_bytes})) return;
  refuse(
      "quantizer=rotated needs at most {} dimensions, and an even code_bytes from {} to {} and within the dimension; "
      "here they are {} and {}, so use quantizer=auto",
      RotatedQuantizer::kMostDimensions, RotatedQuantizer::kLeastCodeBytes, RotatedQuantizer::kMostCodeBytes, dimension,
      code_bytes);
}

/// `code_bytes` may be 0, for as many as fit and are useful.
MemoryPlan divide(const Source& source, const RecordFormat& format, const Settings& settings,
                  const MemoryBudget& memory, const std::string& entry, std::size_t code_bytes) {
  constexpr std::size_t kShortestDefaultCode = 16;
  constexpr std::size_t kShortestSteeringCode = 32;
  const std::size_t dimension = source.vectors.dimension;
  if (code_bytes > dimension) refuse("code_bytes is {}, but can be at most the dimension, {}", code_bytes, dimension);
  const std::uint64_t places = format.list.places;
  const std::uint64_t fixed = Codes::codebook_bytes(dimension) +
                              traits_of_layout(settings.text("layout"), format).dram_bytes +
                              EntryPoints::bytes(entry, settings, source.vectors.count) +
                              (scalar_value_bytes(settings) > 0 ? 2 * dimension * sizeof(float) : 0);
  // How many places a placement leaves vacant is known only after the build, and the least must hold before it.
  const std::uint64_t most_places = settings.is("placement", "id") ? places : 2 * source.vectors.count + kPageBytes;
  const std::uint64_t least = fixed + std::max({places * code_bytes, places, most_places});
  const std::uint64_t spare = memory.grant(least, fixed + places * std::min(dimension, kShortestDefaultCode)) - fixed;
  const Codes::Choice choice = steering_choice(settings);
  const bool steers_rotated = choice != Codes::Choice::kProduct;
  const auto fitting = [&](std::uint64_t bytes, bool may_rotate) {
    const auto most = std::min<std::size_t>(bytes / std::max<std::uint64_t>(places, 1),
                                            longest_useful_code(dimension, may_rotate, settings));
    return may_rotate && most > RotatedQuantizer::kLeastCodeBytes ? most / 2 * 2 : most;
  };
  // The codes that steer matter most, so a second set gets at most half, and only where both can be of use.
  const std::uint64_t spare_for_two = spare - std::min(spare, Codes::codebook_bytes(dimension));
  const bool has_filter =
      settings.flag("filter_codes") &&
      spare_for_two >= places * (std::max(code_bytes, kShortestSteeringCode) + kShortestDefaultCode);
  if (code_bytes == 0) {
    code_bytes =
        fitting(has_filter ? std::max(spare_for_two / 2, places * kShortestSteeringCode) : spare, steers_rotated);
  }
  if (choice == Codes::Choice::kRotated) check_rotated(dimension, code_bytes);
  const std::size_t filter_bytes = has_filter ? fitting(spare_for_two - places * code_bytes, true) : 0;
  const std::uint64_t left = (has_filter ? spare_for_two : spare) - places * (code_bytes + filter_bytes);
  std::uint64_t cache_bytes = settings.is("cache", "none") ? 0 : left;
  if (settings.whole("cache_bytes") > 0) cache_bytes = std::min(cache_bytes, settings.whole("cache_bytes"));
  return {entry, std::max<std::size_t>(code_bytes, 1), cache_bytes, filter_bytes, fixed + spare - left + cache_bytes};
}

/// A sample of the vectors as an index, with others of them as its queries.
class Trials {
 public:
  Trials(const Source& source, const WriteContext& context) : context_(context), metric_(source.metric) {
    const VectorView& all = source.vectors;
    const std::size_t count = std::clamp<std::size_t>(all.count / 100, kLeastVectors, kMostVectors);
    const std::vector<std::uint32_t> rows = sample_rows(all.count, count + kQueries, context.settings.whole("seed"));
    const std::vector<std::uint32_t> held_out = sample_rows(rows.size(), kQueries, 0);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      std::vector<std::byte>& into = std::ranges::binary_search(held_out, i) ? query_bytes_ : base_bytes_;
      into.insert(into.end(), row_of(all, rows[i]), row_of(all, rows[i]) + row_bytes(all));
    }
    const VectorView base{base_bytes_.data(), rows.size() - kQueries, all.dimension, all.type};
    queries_ = {query_bytes_.data(), kQueries, all.dimension, all.type};
    truth_ = exact_neighbours(base, queries_, metric_, kNeighbours, context.team.quiet());
    share_ = static_cast<double>(base.count) / static_cast<double>(all.count);
    BuildOptions options{{.options = context.settings.all(), .threads = context.team.threads()}, metric_};
    options.options.insert_or_assign("planner", "false");
    options.options.insert_or_assign("memory", "auto");
    options.options.insert_or_assign("build_memory", "auto");
    options.options.insert_or_assign("storage", "exact");
    options.options.insert_or_assign("code_bytes", "1");
    options.options.insert_or_assign("quantizer", "product");
    build(base, built(), options);
  }

  static bool is_possible(std::size_t count) { return count >= 2 * kQueries; }

  /// The reads a query needs under a plan that is scaled down to the sample.
  double reads_under(const MemoryPlan& plan) const {
    const Path trial = folder_.path() / "trial";
    const auto cache_bytes = static_cast<std::uint64_t>(share_ * static_cast<double>(plan.cache_bytes));
    const Options options = {{"entry", plan.entry},
                             {"code_bytes", std::to_string(plan.code_bytes)},
                             {"quantizer", context_.settings.text("quantizer")},
                             {"memory", "1T"},
                             {"cache_bytes", std::to_string(std::max<std::uint64_t>(cache_bytes, 1))}};
    relayout(built(), trial, {.options = options, .threads = context_.team.threads()});
    const Index index(trial, {.on = "dram", .threads = 1});
    const Reached reached = least_effort(index, queries_, truth_, {.k = kNeighbours}, kRecall);
    return reached.recall < kRecall ? INFINITY : static_cast<double>(reached.results.statistics.reads) / kQueries;
  }

 private:
  static constexpr std::size_t kLeastVectors = 10'000;
  static constexpr std::size_t kMostVectors = 100'000;
  static constexpr std::size_t kQueries = 200;
  static constexpr std::size_t kNeighbours = 10;
  static constexpr double kRecall = 0.95;

  Path built() const { return folder_.path() / "sample"; }

  const WriteContext& context_;
  TemporaryDirectory folder_{context_.segment.scratch()};
  Metric metric_;
  std::vector<std::byte> base_bytes_;
  std::vector<std::byte> query_bytes_;
  VectorView queries_;
  Neighbours truth_;
  double share_ = 1;
};

}  // namespace

Codes::Choice steering_choice(const Settings& settings) {
  const auto choice = static_cast<Codes::Choice>(settings.choice("quantizer"));
  // Updates in place decode many codes, which is slow for rotated ones.
  return choice == Codes::Choice::kAuto && settings.is("layout", "split") ? Codes::Choice::kProduct : choice;
}

MemoryPlan plan_by_rule(const Source& source, const RecordFormat& format, const Settings& settings,
                        const MemoryBudget& memory) {
  return divide(source, format, settings, memory, settings.text("entry"), settings.whole("code_bytes"));
}

MemoryPlan plan_by_trials(const Source& source, const RecordFormat& format, const WriteContext& context) {
  MemoryPlan best = plan_by_rule(source, format, context.settings, context.memory);
  if (!Trials::is_possible(source.vectors.count)) return best;
  const Trials trials(source, context);
  double fewest = trials.reads_under(best);
  const auto try_plan = [&](const std::string& entry, std::size_t code_bytes) {
    const MemoryPlan plan = divide(source, format, context.settings, context.memory, entry, code_bytes);
    const double reads = trials.reads_under(plan);
    if (reads < fewest) best = plan;
    return reads < std::exchange(fewest, std::min(reads, fewest));
  };
  if (context.settings.whole("code_bytes") == 0) {
    const bool may_rotate = steering_choice(context.settings) != Codes::Choice::kProduct;
    const std::size_t least = may_rotate ? RotatedQuantizer::kLeastCodeBytes : 1;
    const auto shorter = [&] { return may_rotate ? best.code_bytes * 3 / 8 * 2 : best.code_bytes * 3 / 4; };
    while (shorter() >= least && try_plan(best.entry, shorter())) {
    }
  }
  if (best.entry != "medoid") try_plan("medoid", best.code_bytes);
  note(
      fmt::format("the planner chose codes of {} bytes, entry {}, and {} of cache ({:.1f} reads a query on its sample)",
                  best.code_bytes, best.entry, format_bytes(best.cache_bytes), fewest));
  return best;
}

}  // namespace tiervec
