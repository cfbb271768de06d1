#include "index/graph/write/planner.h"

#include "core/eval/effort_search.h"
#include "core/eval/truth.h"
#include "core/math/sample.h"
#include "core/os/temporary_directory.h"
#include "core/quantization/multilevel/model.h"
#include "index/graph/search/graph_searcher.h"
#include "index/graph/write/write.h"
#include "index/segment/trial_search.h"

namespace tiervec {
namespace {

/// The graph of a sample of the vectors, with others of them as its queries.
class Trials {
 public:
  Trials(const Source& source, const WriteContext& context) : context_(context) {
    const VectorView& all = source.vectors;
    const std::size_t count = std::clamp<std::size_t>(all.count / 100, kLeastVectors, kMostVectors);
    const std::vector<std::uint32_t> rows = sample_rows(all.count, count + kQueries, context.settings.seed);
    const std::vector<std::uint32_t> held_out = sample_rows(rows.size(), kQueries, 0);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      std::vector<std::byte>& into = std::ranges::binary_search(held_out, i) ? query_bytes_ : base_bytes_;
      into.insert(into.end(), row_of(all, rows[i]), row_of(all, rows[i]) + row_bytes(all));
    }
    sample_ = {{base_bytes_.data(), rows.size() - kQueries, all.dimension, all.type}, source.metric};
    queries_ = {query_bytes_.data(), kQueries, all.dimension, all.type};
    truth_ = exact_neighbours(sample_.vectors, queries_, source.metric, kNeighbours, context.pool.quiet());
    share_ = static_cast<double>(sample_.vectors.count) / static_cast<double>(all.count);
    graph_ = build_graph(sample_.vectors, source.metric, graph_parameters(context.settings), context.pool.quiet());
  }

  static bool is_possible(std::size_t count) { return count >= 2 * kQueries; }

  /// The reads a query needs under a plan that is scaled down to the sample.
  double reads_under(const MemoryPlan& plan) const {
    Settings settings = context_.settings;
    settings.graph.planner = false;
    settings.graph.fine_codes = FineCodes::kNone;
    settings.graph.storage = Storage::kExact;
    settings.graph.entry = plan.entry;
    settings.graph.code_bytes = plan.codes.code_bytes;
    settings.graph.cache_bytes = std::max<std::uint64_t>(share_ * static_cast<double>(plan.cache_bytes), 1);

    const TemporaryDirectory folder(context_.segment.scratch());
    SegmentWriter segment(Directory(folder.path()), "");
    segment.entry().count = sample_.vectors.count;
    const MemoryBudget ample({.bytes = std::uint64_t{1} << 40}, 0);
    write_graph(sample_, graph_, {}, {settings, ample, context_.pool.quiet(), segment, Workspace()});

    const WrittenSegment written(segment, sample_, "dram");
    const StoredGraph stored(written.files(), settings, written.tiers());
    TrialSearch trial(written, stored.stream_shape(), [&] { return make_graph_searcher(stored); });
    const auto search = [&](const SearchOptions& options) {
      context_.pool.pace();
      return trial.run(queries_, options.k, std::max(options.effort, options.k));
    };
    const Reached reached = least_effort(search, sample_.vectors.count, truth_, {.k = kNeighbours}, kRecall);
    return reached.recall < kRecall ? INFINITY : static_cast<double>(reached.results.statistics.reads) / kQueries;
  }

 private:
  static constexpr std::size_t kLeastVectors = 10'000;
  static constexpr std::size_t kMostVectors = 100'000;
  static constexpr std::size_t kQueries = 200;
  static constexpr std::size_t kNeighbours = 10;
  static constexpr double kRecall = 0.95;

  const WriteContext& context_;
  std::vector<std::byte> base_bytes_;
  std::vector<std::byte> query_bytes_;
  Source sample_;
  VectorView queries_;
  Neighbours truth_;
  double share_ = 1;
  Graph graph_;
};

}  // namespace

MemoryPlan plan_by_trials(const Source& source, const RecordFormat& format, std::uint64_t whole_cache_bytes,
                          const WriteContext& context) {
  MemoryPlan best = plan_by_rule(source, format, context.settings, context.memory, whole_cache_bytes);
  if (!Trials::is_possible(source.vectors.count)) return best;
  const Trials trials(source, context);
  double fewest = trials.reads_under(best);
  const auto try_plan = [&](Entry entry, std::size_t code_bytes) {
    const MemoryPlan plan =
        divide_memory(source, format, context.settings, context.memory, whole_cache_bytes, entry, code_bytes);
    const double reads = trials.reads_under(plan);
    if (reads < fewest) best = plan;
    return reads < std::exchange(fewest, std::min(reads, fewest));
  };
  if (context.settings.graph.code_bytes == 0 && best.codes.type != &kFlatQuantizer) {
    const bool may_rotate = steering_choice(context.settings) != &kProductQuantizer;
    const std::size_t least = may_rotate ? MultilevelModel::kLeastCodeBytes : 1;
    const auto shorter = [&] { return may_rotate ? best.codes.code_bytes * 3 / 8 * 2 : best.codes.code_bytes * 3 / 4; };
    while (shorter() >= least && try_plan(best.entry, shorter())) {
    }
  }
  if (best.entry != Entry::kMedoid) try_plan(Entry::kMedoid, best.codes.code_bytes);
  note(
      fmt::format("the planner chose codes of {} bytes, entry {}, and {} of cache ({:.1f} reads a query on its sample)",
                  best.codes.code_bytes, name_in(kEntryMethods, best.entry), format_bytes(best.cache_bytes), fewest));
  return best;
}

}  // namespace tiervec
