#include "index/recall/curve_trial.h"

#include <numeric>
#include <random>

#include "core/eval/truth.h"
#include "core/math/sample.h"
#include "index/segment/trial_search.h"

namespace tiervec {
namespace {

constexpr std::string_view kCurveStep = "measuring recall";
constexpr std::size_t kMeasuredNeighbours[] = {1, kUsualNeighbours, 100};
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
constexpr std::uint64_t kTruthBlockBytes = 32 << 20;

struct Probe {
  std::vector<std::byte> vector;
  HeldOut held_out;
  Collector truth;
};

/// In random order, the first few of a sample are a sample too.
std::vector<std::uint32_t> shuffled(std::vector<std::uint32_t> rows, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  for (std::size_t left = rows.size(); left > 1; --left) std::swap(rows[left - 1], rows[random() % left]);
  return rows;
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
  CurveTrial(const IndexType& type, const Source& source, std::string_view device, const WriteContext& context)
      : type_(type),
        source_(source),
        context_(context),
        pool_(context.workspace.is_bounded() ? context.pool.alone() : context.pool.quiet()),
        written_(context.segment, source, device),
        segment_(type.open(written_.files(), context.settings, written_.tiers())),
        searches_(pool_.threads()) {}

  RecallCurve run(const VectorView& queries, std::size_t random_shards) {
    queries.count > 0 ? take_queries(queries) : hold_out_rows();
    find_truth();
    RecallCurve curve{{}, source_.vectors.count};
    std::size_t done = 0;
    for (const std::size_t k : kMeasuredNeighbours) {
      context_.pool.report(kCurveStep, ++done, kSteps);
      climb(rank_weights(k, random_shards), curve.points);
    }
    context_.pool.report(kCurveStep, kSteps, kSteps);
    return curve;
  }

  static constexpr std::size_t kSteps = std::size(kMeasuredNeighbours) + 1;

 private:
  static constexpr std::size_t kLargestK = kMeasuredNeighbours[std::size(kMeasuredNeighbours) - 1];

  TrialSearch& search_of(std::size_t worker) {
    if (!searches_[worker]) {
      searches_[worker] =
          std::make_unique<TrialSearch>(written_, segment_->stream_shape(), [&] { return segment_->make_searcher(); });
    }
    return *searches_[worker];
  }

  void take_queries(const VectorView& queries) {
    query_type_ = queries.type;
    for (const std::uint32_t row :
         shuffled(sample_rows(queries.count, kCurveQueries, context_.settings.seed), context_.settings.seed)) {
      probes_.push_back({{row_of(queries, row), row_of(queries, row) + row_bytes(queries)}});
    }
  }

  void hold_out_rows() {
    query_type_ = source_.vectors.type;
    const std::uint64_t seed = context_.settings.seed;
    for (const NodeId place : shuffled(held_out_places(segment_->places(), seed), seed + 1)) {
      pool_.pace();
      search_of(0).read({&place, 1}, [&](NodeId /*place*/, VectorId id, const std::byte* vector) {
        probes_.push_back({{vector, vector + row_bytes(source_.vectors)}, {place, id}});
      });
    }
  }

  /// The vectors of some probes, end to end in `room`.
  VectorView gather(std::span<const std::uint32_t> probes, std::vector<std::byte>& room) const {
    for (const std::uint32_t i : probes) room.insert(room.end(), probes_[i].vector.begin(), probes_[i].vector.end());
    return {room.data(), probes.size(), source_.vectors.dimension, query_type_};
  }

  void find_truth() {
    for (Probe& probe : probes_) probe.truth.reset(kLargestK, std::nullopt);
    std::vector<std::byte> room;
    const VectorView queries = gather(row_range(0, probes_.size()), room);
    const ThreadPool pool = context_.pool.reporting_to(
        [&](auto /*step*/, auto /*done*/, auto /*total*/) { context_.pool.report(kCurveStep, 0, kSteps); });
    const auto compare_with = [&](const Source& rows) {
      const Neighbours best = exact_neighbours(rows.vectors, queries, rows.metric, kLargestK + 1, pool);
      for (std::size_t i = 0; i < best.ids.size(); ++i) {
        Probe& probe = probes_[i / (kLargestK + 1)];
        if (best.ids[i] == kNoId || rows.id_of(best.ids[i]) == probe.held_out.id) continue;
        probe.truth.offer(flip_for_user(rows.metric, best.distances[i]), rows.id_of(best.ids[i]));
      }
    };
    if (source_.vectors.data != nullptr) return compare_with(source_);

    const std::size_t bytes = row_bytes(source_.vectors);
    const std::size_t most =
        std::min(kTruthBlockBytes, context_.workspace.step_bytes() / 4) / (bytes + sizeof(VectorId)) + 1;
    std::vector<std::byte> block;
    block.reserve(std::min(most, source_.vectors.count) * bytes);
    std::vector<VectorId> ids;
    const auto flush = [&] {
      compare_with({{block.data(), ids.size(), source_.vectors.dimension, source_.vectors.type}, source_.metric, ids});
      block.clear();
      ids.clear();
    };
    type_.for_each_vector(written_.files(), context_.settings, OnDamage::kFail,
                          [&](VectorId id, const std::byte* vector) {
                            block.insert(block.end(), vector, vector + bytes);
                            ids.push_back(id);
                            if (ids.size() == most) flush();
                          });
    flush();
  }

  /// Sets the recalls of these probes.
  void ask(std::span<const std::uint32_t> probes, std::span<const double> weights, std::size_t effort,
           std::span<double> recalls) {
    pool_.run("", probes.size(), kQueriesAtOnce, [&](std::size_t begin, std::size_t end, std::size_t worker) {
      const std::span some = probes.subspan(begin, end - begin);
      std::vector<HeldOut> held_out;
      for (const std::uint32_t i : some) held_out.push_back(probes_[i].held_out);
      std::vector<std::byte> room;
      const Results found = search_of(worker).run(gather(some, room), weights.size(), effort, held_out);
      for (std::size_t i = 0; i < some.size(); ++i) {
        recalls[some[i]] =
            recall_of(probes_[some[i]].truth.finish(), weights, found.ids_of(i), found.distances_of(i), source_.metric);
      }
    });
  }

  /// A query that has found all its answers is not asked again, so the costly end of the curve takes only a few.
  void climb(std::span<const double> weights, std::vector<RecallPoint>& points) {
    const std::size_t k = weights.size();
    std::vector<double> recalls(std::min(probes_.size(), k > kUsualNeighbours ? kQueriesAtLargeK : kCurveQueries));
    std::vector<std::uint32_t> unfinished = row_range(0, recalls.size());
    const std::size_t usual = segment_->effort_for(0, k);
    const std::size_t most = std::min(kMostEffortFactor * usual, segment_->places());
    std::size_t effort = 0;
    std::size_t last_gain = usual;  // the effort at which recall last rose
    double last = 0;
    for (double wanted = static_cast<double>(segment_->effort_for(1, k));
         effort < std::min(most, kPatience * last_gain);) {
      effort = std::clamp<std::size_t>(std::lround(wanted), effort + 1, most);
      ask(unfinished, weights, effort, recalls);
      std::erase_if(unfinished, [&](std::uint32_t i) { return recalls[i] >= kAllFound; });
      const RecallPoint& point = points.emplace_back(point_of(k, effort, recalls));
      if (point.recall - point.margin >= kFullRecall) return;
      const bool gains = point.recall > last + (1 - last) / 100;
      if (gains) last_gain = std::max(last_gain, effort);
      wanted = static_cast<double>(effort) * step_after(point.recall, gains);
      last = point.recall;
    }
  }

  const IndexType& type_;
  const Source& source_;
  const WriteContext& context_;
  ThreadPool pool_;
  WrittenSegment written_;
  std::unique_ptr<Segment> segment_;
  std::vector<std::unique_ptr<TrialSearch>> searches_;  // one for each worker, made when it is first used
  std::vector<Probe> probes_;
  ElementType query_type_ = ElementType::kFloat32;
};

std::uint64_t bytes_at_home(const SegmentEntry& entry, Home home) {
  std::uint64_t bytes = 0;
  for (const SectionEntry& section : entry.sections) bytes += section.home == home ? section.bytes : 0;
  return bytes;
}

}  // namespace

// Another seed than the training samples', or the same rows would be drawn.
std::vector<NodeId> held_out_places(std::size_t places, std::uint64_t seed) {
  return sample_rows(places, kCurveQueries, seed + 1);
}

std::optional<std::string_view> device_for_trial(const IndexType& type, const Source& source,
                                                 const WriteContext& context) {
  // What the build held has been freed, so the trial may take as much.
  const Forecast build = type.forecast(source, context.settings, context.memory);
  const Workspace& workspace = context.workspace;
  const SegmentEntry& entry = context.segment.entry();
  if (!workspace.is_bounded())
    return bytes_at_home(entry, Home::kTier) <= kTruthBlockBytes + source.vectors.count * build.row_bytes ? "dram"
                                                                                                          : "ssd";
  if (bytes_at_home(entry, Home::kDram) > build.kept_bytes + workspace.step_bytes()) return std::nullopt;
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
  return CurveTrial(type, source, *device, context)
      .run(queries, context.settings.sharding == Sharding::kRandom ? shards : 1);
}

}  // namespace tiervec
