#include "index/engine/search_job.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>

#include "index/recall/curve_writer.h"

namespace tiervec {
namespace {

/// The curve is for the best k, with no filter, in shards that are all asked. Other searches take no less than they
/// would without it.
std::size_t effort_to_use(const StoredIndex& stored, const SearchOptions& options, const Segment& segment) {
  const RecallCurve& curve = stored.base().recall_curve();
  if (options.recall && curve.empty()) {
    // An index that is too small for a curve is searched whole. A merge gives it one once it has grown.
    if (stored.settings().recall_curve && stored.base().count() < kLeastVectorsForCurve)
      return std::max(stored.count() + stored.unmerged(), options.k);
    refuse(
        "this index has no recall curve, since it is of format version 1, or was written without one; give an "
        "effort, or measure a curve with `tiervec relayout --set recall_curve=true`");
  }
  const std::size_t k = options.radius ? 1 : options.k;
  if (options.effort > 0 || curve.empty()) return segment.effort_for(options.effort, k);
  const std::size_t count = stored.base().count();
  const std::size_t effort =
      options.recall ? curve.effort_for(*options.recall, k, count) : curve.default_effort(k, count);
  const bool is_as_measured =
      !options.radius && !is_filtered(options) && (options.recall || !stored.base().shard_map().is_by_nearness());
  return std::max(segment.effort_for(effort, k), is_as_measured ? 0 : segment.effort_for(0, k));
}

/// A range or a filter can reach far from the query, so those ask every shard. Otherwise more are asked as the effort
/// grows past its default, so that it alone can still reach any recall. The recall curve does not know what is lost
/// with a shard that is not asked.
std::size_t shards_to_ask(const ShardMap& map, const Settings& settings, const SearchOptions& options,
                          const Segment& segment) {
  if (!map.is_by_nearness() || options.radius || is_filtered(options)) return map.shards();
  if (const std::size_t chosen = settings.shard_probes; chosen > 0) return chosen;
  if (options.recall) return map.shards();
  const double share = static_cast<double>(segment.effort_for(options.effort, options.k)) /
                       static_cast<double>(segment.effort_for(0, 1));
  return 1 + static_cast<std::size_t>(std::ceil(std::sqrt(share * static_cast<double>(map.shards()))));
}

const VectorView& validated(const Snapshot& snapshot, const VectorView& queries, const SearchOptions& options) {
  validate_search(snapshot.stored().manifest(), queries, options);
  return queries;
}

}  // namespace

SearchJob::SearchJob(std::shared_ptr<const Snapshot> snapshot, const VectorView& queries, const SearchOptions& options,
                     std::vector<QueryRecord>* records)
    : snapshot_(std::move(snapshot)),
      queries_(validated(*snapshot_, queries, options)),
      filters_(*snapshot_, options),
      attributes_(options.attributes),
      answers_(queries.count, snapshot_->stored().manifest().metric, options),
      effort_(effort_to_use(snapshot_->stored(), options, snapshot_->base().any_segment())),
      shards_to_ask_(shards_to_ask(snapshot_->stored().base().shard_map(), snapshot_->settings(), options,
                                   snapshot_->base().any_segment())),
      parts_(snapshot_->stored().parts()),
      records_(records),
      is_tracked_(options.breakdown || records != nullptr) {
  constexpr std::size_t kLeastEffort = 12;  // with less, a search may not arrive near the query at all
  const StoredIndex& index = snapshot_->stored();
  if (options.effort == 0 && !options.radius && !is_filtered(options) && communicator().size() == 1)
    far_distance_ = index.base().recall_curve().far_distance;
  if (records != nullptr) records->assign(queries.count, {});
  const auto live = static_cast<double>(std::max<std::size_t>(index.count(), 1));
  stored_per_live_ = 1 + static_cast<double>(index.hidden_after(0)) / live;
  const std::size_t least = snapshot_->base().any_segment().effort_for(kLeastEffort, options.radius ? 1 : options.k);
  const std::size_t layers = index.layers().size();
  for (std::size_t number = 0; number < parts_.size(); ++number) {
    Part& part = parts_[number];
    part.is_hidden = [&index, number](VectorId id) { return index.is_hidden(id, number); };
    part.has_hidden = index.hidden_after(number) > 0;
    const std::size_t count =
        number < layers ? index.layers()[number]->count() : index.memtables()[number - layers].count();
    // A graph finds out by itself how much of its effort it needs.
    const bool takes_full = number == 0 || (number < layers && index.settings().kind == IndexKind::kGraph);
    part.efforts = efforts_for_share(effort_, least, takes_full ? 1 : static_cast<double>(count) / live);
  }
}

Call SearchJob::call(std::size_t most_workers) {
  return {target_of(snapshot_), queries_.count, most_workers,
          [this](std::size_t query, ScratchSpace& scratch, ReadStream& stream) {
            answer(query, static_cast<QueryScratch&>(scratch), stream);
          }};
}

Results SearchJob::finish(RunReport report) {
  const LatencyHistogram& latency = report.latency;
  Results results{answers_.finish(),
                  {effort_, 0, report.reads, report.bytes, latency.mean_ns() / 1e3, latency.quantile_ns(0.5) / 1e3,
                   latency.quantile_ns(0.99) / 1e3, snapshot_->settings().distances == Distances::kEstimated}};
  for (std::size_t i = 0; i < report.devices.size(); ++i) {
    DeviceStatistics& own = results.statistics.devices[snapshot_->stack()->devices()[i]->name()];
    own.reads += report.devices[i].reads;
    own.bytes += report.devices[i].bytes;
  }
  if (is_tracked_) results.statistics.breakdown = breakdown();
  if (far_distance_)
    snapshot_->base().query_watch().add(queries_.count, far_queries_, snapshot_->stored().segments()[0].directory());
  // Over several ranks, the leader describes the answers once it has merged them.
  if (communicator().size() == 1) snapshot_->describe_answers(attributes_, results);
  results.statistics.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started_).count();
  if (!report.failures.empty()) throw SearchError(std::move(results), std::move(report.failures));
  return results;
}

Breakdown SearchJob::breakdown() const {
  const MutexLock lock(tracking_);
  const TrackedTotals& totals = tracked_;
  const auto queries = static_cast<double>(std::max<std::uint64_t>(totals.queries, 1));
  const auto mean = [&](auto sum) { return static_cast<double>(sum) / queries; };
  Breakdown means{0,
                  mean(totals.wait_ns) / 1e3,
                  mean(totals.counts.hops),
                  mean(totals.rounds),
                  mean(totals.counts.codes_scored),
                  mean(totals.counts.vectors_scored),
                  mean(totals.counts.cache_hits)};
  for (std::size_t phase = 0; phase < kPhaseNames.size(); ++phase)
    means.compute_us += means.phases_us[std::string(kPhaseNames[phase])] = mean(totals.phases_ns[phase]) / 1e3;
  for (const auto& [place, moved] : totals.traffic) {
    Breakdown::Traffic& traffic =
        means.reads[snapshot_->stack()->devices()[place.first]->name()][std::string(place.second)];
    traffic.reads += mean(moved.reads);
    traffic.bytes += mean(moved.bytes);
  }
  return means;
}

void SearchJob::answer(std::size_t query, QueryScratch& scratch, ReadStream& stream) {
  if (is_tracked_) {
    scratch.tracker.begin(records_ != nullptr ? &(*records_)[query] : nullptr);
    stream.track(scratch.tracker);
  }
  scratch.query.set(row_of(queries_, query), queries_.type);
  answers_.prepare(scratch.results);
  stream.enter(Phase::kOther);
  search_parts(query, scratch, stream);
  const std::span<const Hit> found = scratch.results.finish();
  answers_.set(query, found);
  if (far_distance_ && !found.empty() &&
      comparable_distance(scratch.query.metric(), scratch.query.floats(), found[0].distance) > *far_distance_)
    ++far_queries_;
  if (!is_tracked_) return;
  const TrackedTotals& own = scratch.tracker.end(stream.counts());
  const MutexLock lock(tracking_);
  tracked_.add(own);
}

void SearchJob::search_parts(std::size_t query, QueryScratch& scratch, ReadStream& stream) {
  const StoredIndex& index = snapshot_->stored();
  search_base(query, scratch, stream);
  const std::size_t layers = index.layers().size();
  for (std::size_t layer = 1; layer < layers; ++layer) {
    if (snapshot_->stack()->layers()[layer]) search_layer(query, layer, 0, scratch, stream);
  }
  for (std::size_t number = layers; number < parts_.size(); ++number) {
    const Memtable& memtable = index.memtables()[number - layers];
    const Part& part = parts_[number];
    if (memtable.count() == 0 || !communicator().leads()) continue;
    search_memtable(memtable, filters_.matches(query, number, 0).get(), part.is_hidden, part.efforts, scratch.query,
                    scratch.memtable_search, scratch.results);
  }
}

void SearchJob::search_base(std::size_t query, QueryScratch& scratch, ReadStream& stream) {
  const StoredIndex& index = snapshot_->stored();
  const OpenLayer& base = snapshot_->base();
  std::optional<FiberRwLock::Reading> reading;
  if (base.changes_in_place()) reading.emplace(base.query_lock(), &stream);
  if (index.count() == 0) return;

  index.base().shard_map().rank(scratch.query, scratch.shards);
  std::size_t reached = 0;
  const std::size_t needed = scratch.results.k() + index.hidden_after(0);
  for (std::size_t i = 0; i < scratch.shards.size() && (i < shards_to_ask_ || reached < needed); ++i) {
    const std::size_t shard = scratch.shards[i].second;
    reached += index.segments()[shard].count();
    if (base.segment(shard) != nullptr) search_layer(query, 0, shard, scratch, stream);
  }
}

void SearchJob::search_layer(std::size_t query, std::size_t layer, std::size_t shard, QueryScratch& scratch,
                             ReadStream& stream) {
  const std::shared_ptr<const Matches> matches = filters_.matches(query, layer, shard);
  const Part& part = parts_[layer];
  Collector& results = scratch.part_results;
  answers_.prepare(results);
  results.confine(matches.get(), part.has_hidden ? &part.is_hidden : nullptr);
  // No shard's search depends on what another found, so the answer is the same however they are spread over ranks.
  const std::span<const Hit> found =
      layer == 0 || results.is_range() ? std::span<const Hit>() : scratch.results.finish();
  search_segment({snapshot_->stack()->searcher(layer, shard, scratch, stream), matches.get(),
                  snapshot_->stored().layers()[layer]->segments()[shard].count(), part.efforts,
                  layer == 0 ? stored_per_live_ : 1, snapshot_->settings().distances != Distances::kEstimated},
                 scratch.query, found, stream, results);
  stream.enter(Phase::kOther);
  results.release();
  for (const Hit& hit : results.finish()) scratch.results.offer(hit.distance, hit.id);
}

}  // namespace tiervec
