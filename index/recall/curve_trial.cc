#include "index/recall/curve_trial.h"

#include <numeric>

namespace tiervec {
namespace {

constexpr std::string_view kCurveStep = "measuring recall";
constexpr std::size_t kMeasuredNeighbours[] = {1, kUsualNeighbours, kMostMeasuredNeighbours};
/// A query with many answers costs more and tells more, so fewer are asked.
constexpr std::size_t kQueriesAtLargeK = 125;
constexpr double kMarginErrors = 3;  // standard errors
constexpr double kFullRecall = 0.999;
constexpr double kAllFound = 0.9999;
/// A curve ends at this multiple of the effort that a segment takes without one.
constexpr std::size_t kMostEffortFactor = 64;
/// Above that effort, it also ends when so many times the effort gains nothing. Below, some designs rest and rise
/// again.
constexpr std::size_t kPatience = 4;
constexpr std::size_t kQueriesAtOnce = 64;
/// A query may keep a page for each unit of its effort, so under a budget a thread runs only so much at a time.
constexpr std::size_t kEffortAtOnce = 4096;
/// A segment that is no larger than this is tried in DRAM, however little its build took.
constexpr std::uint64_t kSmallSegmentBytes = 32 << 20;
/// The slope of a query is nearly settled at this effort.
constexpr std::size_t kEffortForSlope = 64;
constexpr double kUsualSlopeQuantile = 0.75;
constexpr double kFarQuantile = 0.99;

/// Nothing where none is a number.
std::optional<double> quantile_of(std::vector<double> values, double share) {
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (values.empty()) return std::nullopt;
  std::ranges::sort(values);
  return values[static_cast<std::size_t>(share * static_cast<double>(values.size() - 1))];
}

/// For each of a shard's nearest k, the chance that it is among the whole index's: that the shard holds so many of
/// those.
std::vector<double> rank_weights(std::size_t k, std::size_t random_shards) {
  const double share = 1 / static_cast<double>(random_shards);
  std::vector<double> weights(k);
  for (std::size_t drawn = 0; drawn < k; ++drawn) {
    for (std::size_t rank = drawn + 1; rank-- > 0;) {
      weights[rank] = std::lerp(weights[rank], rank == 0 ? 1 : weights[rank - 1], share);
    }
  }
  return weights;
}

/// The weighted share of the true neighbours that were found. A vector stands in for another that is just as near.
double recall_of(std::span<const Hit> truth, std::span<const double> weights, std::span<const VectorId> ids,
                 std::span<const float> distances, Metric metric) {
  double found = 0;
  double all = 0;
  std::ptrdiff_t tied = 0;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    tied = i > 0 && truth[i].distance == truth[i - 1].distance ? tied + 1 : 1;
    const bool is_found = std::ranges::find(ids, truth[i].id) != ids.end() ||
                          std::ranges::count(distances, flip_for_user(metric, truth[i].distance)) >= tied;
    found += is_found ? weights[i] : 0;
    all += weights[i];
  }
  return found / all;
}

RecallPoint point_of(std::size_t k, std::size_t effort, std::span<const double> recalls) {
  const auto count = static_cast<double>(recalls.size());
  const double mean = std::accumulate(recalls.begin(), recalls.end(), 0.0) / count;
  double squares = 0;
  for (const double recall : recalls) squares += (recall - mean) * (recall - mean);
  return {k, effort, mean, std::min(mean, kMarginErrors * std::sqrt(squares / (count - 1) / count))};
}

/// The factor to the next effort. Steps are finest around the default recall, and coarse at both ends.
double step_after(double recall, bool gains) {
  if (recall < 0.7 || recall > 0.995) return 2;
  return gains && recall >= 0.92 && recall < 0.98 ? std::exp2(0.25) : std::exp2(0.5);
}

class CurveTrial {
 public:
  static constexpr std::size_t kSteps = std::size(kMeasuredNeighbours) + 1;

  CurveTrial(const IndexType& type, const Source& source, const VectorView& queries, std::string_view device,
             const WriteContext& context)
      : source_(source), context_(context), trial_(type, source, device, context) {
    const ThreadPool pool = context.pool.reporting_to(
        [&](auto /*step*/, auto /*done*/, auto /*total*/) { context.pool.report(kCurveStep, 0, kSteps); });
    sets_ = make_probes(type, source, queries, trial_,
                        {context.settings, context.memory, pool, context.segment, context.workspace, context.queries});
  }

  RecallCurve run(std::size_t random_shards) {
    RecallCurve curve{{}, source_.vectors.count, 0, usual_slope(), far_distance()};
    trial_.segment().calibrate(curve.usual_slope.value_or(0));
    std::size_t done = 0;
    for (const std::size_t k : kMeasuredNeighbours) {
      context_.pool.report(kCurveStep, ++done, kSteps);
      climb(rank_weights(k, random_shards), curve.points);
    }
    context_.pool.report(kCurveStep, kSteps, kSteps);
    return curve;
  }

 private:
  using Asked = std::vector<const Probe*>;
  using Hear = std::function<void(const Probe& probe, std::span<const VectorId> ids, std::span<const float> distances,
                                  double slope)>;

  static Asked first_of(const Probes& probes, std::size_t numbers) {
    Asked asked;
    for (const Probe& probe : probes) {
      if (probe.number < numbers) asked.push_back(&probe);
    }
    return asked;
  }

  /// Several threads call `hear` at once.
  void ask(const Asked& probes, std::size_t k, std::size_t effort, const Hear& hear) {
    // The costly end of a curve has few probes, which all threads should share.
    const std::size_t share = divide_up(probes.size(), 2 * trial_.pool().threads());
    const std::size_t affordable = context_.workspace.is_bounded() ? kEffortAtOnce / effort : SIZE_MAX;
    const std::size_t at_once = std::clamp<std::size_t>(std::min(share, affordable), 1, kQueriesAtOnce);
    trial_.pool().run("", probes.size(), at_once, [&](std::size_t begin, std::size_t end, std::size_t worker) {
      if (begin == end) return;
      const std::span some = std::span(probes).subspan(begin, end - begin);
      std::vector<HeldOut> held_out;
      for (const Probe* probe : some) held_out.push_back(probe->held_out);
      std::vector<float> room;
      TrialSearch& search = trial_.search_of(worker);
      const Results found = search.run(gather(some, room), k, effort, held_out);
      for (std::size_t i = 0; i < some.size(); ++i)
        hear(*some[i], found.ids_of(i), found.distances_of(i), search.slopes()[i]);
    });
  }

  std::optional<double> usual_slope() {
    std::vector<double> slopes(std::min(sets_[0].size(), kCurveQueries / 2));
    ask(first_of(sets_[0], slopes.size()), kUsualNeighbours, kEffortForSlope,
        [&](const Probe& probe, auto /*ids*/, auto /*distances*/, double slope) { slopes[probe.number] = slope; });
    return quantile_of(slopes, kUsualSlopeQuantile);
  }

  std::optional<double> far_distance() const {
    std::optional<double> farthest;
    for (const Probes& probes : sets_) {
      std::vector<double> distances;
      for (const Probe& probe : probes)
        distances.push_back(comparable_distance(source_.metric, probe.vector, probe.truth.at(0).distance));
      farthest = std::max(farthest, quantile_of(distances, kFarQuantile));
    }
    return farthest;
  }

  /// The point of the set of probes that does worst. A probe that has found all its answers leaves `unfinished`, so the
  /// costly end of the curve takes only a few.
  RecallPoint measure(std::span<const double> weights, std::size_t effort, std::vector<Asked>& unfinished,
                      std::vector<std::vector<double>>& recalls) {
    std::optional<RecallPoint> worst;
    for (std::size_t set = 0; set < sets_.size(); ++set) {
      std::vector<double>& own = recalls[set];
      ask(unfinished[set], weights.size(), effort, [&](const Probe& probe, auto ids, auto distances, double /*slope*/) {
        own[probe.number] = recall_of(probe.truth, weights, ids, distances, source_.metric);
      });
      std::erase_if(unfinished[set], [&](const Probe* probe) { return own[probe->number] >= kAllFound; });
      std::vector<double> all = recalls[0];
      for (const Probe* probe : first_of(sets_[set], all.size())) all[probe->number] = own[probe->number];
      const RecallPoint point = point_of(weights.size(), effort, all);
      if (!worst || point.recall - point.margin < worst->recall - worst->margin) worst = point;
    }
    return worst.value();
  }

  void climb(std::span<const double> weights, std::vector<RecallPoint>& points) {
    const std::size_t k = weights.size();
    const std::size_t count = std::min(sets_[0].size(), k > kUsualNeighbours ? kQueriesAtLargeK : kCurveQueries);
    std::vector recalls(sets_.size(), std::vector<double>(count));
    std::vector<Asked> unfinished;
    unfinished.reserve(sets_.size());
    for (const Probes& probes : sets_) unfinished.push_back(first_of(probes, count));
    const Segment& segment = trial_.segment();
    const std::size_t usual = segment.effort_for(0, k);
    const std::size_t most = std::min(kMostEffortFactor * usual, segment.places());
    std::size_t effort = 0;
    std::size_t last_gain = usual;  // the effort at which recall last rose
    double last = 0;
    for (auto wanted = static_cast<double>(segment.effort_for(1, k)); effort < std::min(most, kPatience * last_gain);) {
      effort = std::clamp<std::size_t>(std::lround(wanted), effort + 1, most);
      const RecallPoint& point = points.emplace_back(measure(weights, effort, unfinished, recalls));
      if (point.recall - point.margin >= kFullRecall) return;
      const bool gains = point.recall > last + (1 - last) / 100;
      if (gains) last_gain = std::max(last_gain, effort);
      wanted = static_cast<double>(effort) * step_after(point.recall, gains);
      last = point.recall;
    }
  }

  const Source& source_;
  const WriteContext& context_;
  SegmentTrial trial_;
  std::vector<Probes> sets_;
};

}  // namespace

std::optional<std::string_view> device_for_trial(const IndexType& type, const Source& source,
                                                 const WriteContext& context) {
  const Workspace& workspace = context.workspace;
  if (!workspace.is_bounded()) {
    const std::uint64_t built_bytes =
        source.vectors.count * type.forecast(source.shape(), context.settings, context.memory).row_bytes;
    return bytes_at_home(context.segment.entry(), Home::kTier) <= kSmallSegmentBytes + built_bytes ? "dram" : "ssd";
  }
  // Searches and their truth need a third of the spare bytes, but never more than this.
  constexpr std::uint64_t kAmpleForTrial = 128 << 20;
  if (room_for_trial(type, source, context) < std::min(workspace.spare_bytes() / 3, kAmpleForTrial))
    return std::nullopt;
  return "ssd";
}

RecallCurve measure_recall_curve(const IndexType& type, const Source& source, const VectorView& queries,
                                 std::size_t shards, const WriteContext& context) {
  const std::optional<std::string_view> device = device_for_trial(type, source, context);
  if (!device) {
    note_once(fmt::format("recall is not measured: the open index keeps {}, for which --build-memory has no room",
                          format_bytes(bytes_at_home(context.segment.entry(), Home::kDram))));
    return {};
  }
  context.pool.report(kCurveStep, 0, CurveTrial::kSteps);
  return CurveTrial(type, source, queries, *device, context)
      .run(context.settings.sharding == Sharding::kRandom ? shards : 1);
}

}  // namespace tiervec
