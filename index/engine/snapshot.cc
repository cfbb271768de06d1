#include "index/engine/snapshot.h"

#include <chrono>
#include <future>
#include <numeric>

#include "core/base/error.h"
#include "index/segment/answers.h"
#include "runtime/communicator.h"

namespace tiervec {
namespace {

constexpr std::size_t kMostThreads = 4096;
constexpr std::size_t kMostInFlight = 4096;

/// So few matches cost no more to read than a search does.
constexpr std::size_t kFewMatches = 128;

Settings search_settings(Settings stored, const OpenOptions& options) {
  if (options.threads > kMostThreads) refuse("threads must be at most {}, not {}", kMostThreads, options.threads);
  if (options.in_flight > kMostInFlight) refuse("in-flight must be at most {}", kMostInFlight);
  stored.apply(options.options, Stage::kSearch);
  return stored;
}

std::vector<SegmentFiles> own_shards(const StoredIndex& stored) {
  if (communicator().size() > stored.segments().size()) {
    refuse("there are {} ranks, but the index has only {} shard(s); build it with --shards {}", communicator().size(),
           stored.segments().size(), communicator().size());
  }
  std::vector<SegmentFiles> own;
  std::ranges::copy_if(stored.segments(), std::back_inserter(own),
                       [](const SegmentFiles& files) { return communicator().owns(files.number()); });
  return own;
}

/// The curve is for the best k, with no filter, in shards that are all asked. Other searches take no less than they
/// would without it.
std::size_t effort_to_use(const StoredIndex& stored, const SearchOptions& options, const Segment& segment) {
  const RecallCurve& curve = stored.recall_curve();
  if (options.recall && curve.empty()) {
    refuse(
        "this index has no recall curve, since it is tiny, of format version 1, or was written without one; give an "
        "effort, or measure a curve with `tiervec relayout --set recall_curve=true`");
  }
  const std::size_t k = options.radius ? 1 : options.k;
  if (options.effort > 0 || curve.empty()) return segment.effort_for(options.effort, k);
  const std::size_t count = stored.stored_count();
  const std::size_t effort =
      options.recall ? curve.effort_for(*options.recall, k, count) : curve.default_effort(k, count);
  const bool is_as_measured =
      !options.radius && !is_filtered(options) && (options.recall || !stored.shard_map().is_by_nearness());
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

struct Counts {
  std::size_t in_shard;
  std::size_t stored;
  std::size_t visible;
};

/// Hidden vectors take up candidates. The effort makes up for their share of the index at first, and then for those
/// that turn out to lie before the answers.
void search_past_hidden(Searcher& within, const Query& query, std::size_t asked, const Counts& counts,
                        ReadStream& stream, Collector& results) {
  constexpr double kWorthAnotherRound = 1.25;
  const auto scaled = [&](std::size_t times, std::size_t over) {
    return static_cast<double>(asked) * static_cast<double>(times) /
           static_cast<double>(std::max<std::size_t>(over, 1));
  };
  const double exhaustive = 2.0 * static_cast<double>(kMaxVectors);
  for (double effort = scaled(counts.stored, counts.visible);;) {
    within.search(query, static_cast<std::size_t>(std::min(effort, exhaustive)), stream, results);
    if (results.is_range() || effort >= 2.0 * static_cast<double>(counts.in_shard)) return;
    const std::size_t refused = results.count_refused();
    const double needed = scaled(results.k() + refused, results.k());
    const bool is_short = results.size() < std::min({results.k(), counts.visible, counts.in_shard});
    if (!is_short && needed < kWorthAnotherRound * effort) return;
    effort = is_short ? 2 * effort : needed;
    results.restart(refused);
  }
}

}  // namespace

/// What one query in flight works with.
struct Snapshot::Lane {
  Query query;
  std::vector<std::unique_ptr<Searcher>> searchers;
  Collector results;
  Collector shard_results;
  std::vector<std::pair<float, std::uint32_t>> shards;
};

struct Snapshot::Context {
  Worker worker;
  std::vector<std::unique_ptr<Lane>> lanes;  // each made when it is first used

  Context(const Tiers& tiers, const StreamShape& shape, std::size_t in_flight)
      : worker(tiers.devices(), shape, in_flight), lanes(in_flight) {}
};

/// The vectors that a search may return, at one moment.
struct Snapshot::Selection {
  std::shared_ptr<const Delta> delta;
  std::string filter;
  IdSet stored;                     ///< Of those in the segments.
  std::vector<Delta::Added> added;  ///< The leader's to scan.
  std::vector<Matches> matches;     ///< For each shard; none where there is no filter.
};

/// One call of search().
struct Snapshot::Job {
  const SearchOptions& options;
  std::size_t effort;
  std::size_t shards_to_ask;
  std::shared_ptr<const Selection> selection;
  Answers answers;
  std::mutex selecting;  // guards `selection` where the index changes in place
};

Snapshot::Snapshot(const Path& directory, const OpenOptions& options, const DeviceOpener& open)
    : stored_(directory),
      settings_(search_settings(stored_.settings(), options)),
      device_(options.on.empty() ? (settings_.for_device == "dram" ? "dram" : "ssd") : options.on),
      threads_(options.threads == 0 ? available_cores() : options.threads),
      tiers_(own_shards(stored_), device_, {.threads = threads_, .overwrite = options.overwrite}, open, options.trace),
      in_flight_(options.in_flight == 0 ? tiers_.queries_in_flight() : options.in_flight),
      segments_(stored_.segments().size()),
      locators_(segments_.size()) {
  for (const SegmentFiles& files : stored_.segments()) {
    if (!communicator().owns(files.number())) continue;
    segments_[files.number()] = stored_.type().open(files, settings_, tiers_);
    any_segment_ = segments_[files.number()].get();
    const StreamShape shape = any_segment_->stream_shape();
    shape_ = {std::max(shape_.most_reads, shape.most_reads), std::max(shape_.largest_read, shape.largest_read),
              std::max(shape_.most_bytes, shape.most_bytes)};
  }
}

Snapshot::~Snapshot() = default;

std::unique_ptr<Snapshot::Context> Snapshot::take_context() {
  std::unique_lock lock(mutex_);
  if (idle_.empty()) {
    lock.unlock();
    return std::make_unique<Context>(tiers_, shape_, in_flight_);
  }
  std::unique_ptr<Context> context = std::move(idle_.back());
  idle_.pop_back();
  return context;
}

RunReport Snapshot::work(Batch& batch, const std::function<void(std::size_t, Lane&, ReadStream&)>& task) {
  const Manifest& manifest = stored_.manifest();
  std::unique_ptr<Context> context = take_context();
  RunReport report = context->worker.run(batch, [&](std::size_t query, std::size_t number, ReadStream& stream) {
    std::unique_ptr<Lane>& lane = context->lanes[number];
    if (!lane) {
      lane = std::make_unique<Lane>(Lane{{manifest.metric, manifest.type, manifest.dimension}});
      lane->searchers.resize(segments_.size());
    }
    task(query, *lane, stream);
  });
  // After a failure the queues may have lost their connections, so the next search opens new ones.
  const std::scoped_lock lock(mutex_);
  if (report.failures.empty()) idle_.push_back(std::move(context));
  return report;
}

Searcher& Snapshot::searcher(Lane& lane, std::size_t shard) const {
  if (!lane.searchers[shard]) lane.searchers[shard] = segments_[shard]->make_searcher();
  return *lane.searchers[shard];
}

void Snapshot::search_shard(const Selection& selection, std::size_t effort, std::size_t shard, Lane& lane,
                            ReadStream& stream) {
  Collector& results = lane.shard_results;
  const Matches* matches = selection.matches.empty() ? nullptr : &selection.matches[shard];
  Searcher& within = searcher(lane, shard);
  results.confine(selection.stored);
  if (matches != nullptr && matches->places.size() <= std::max(kFewMatches, results.k())) {
    within.read_and_offer(lane.query, matches->places, stream, results);
  } else if (matches != nullptr && !results.is_range()) {
    within.search_among(*matches, lane.query, effort, stream, results);
  } else {
    const std::size_t all = stored_.stored_count();
    const std::size_t visible = all - std::min(all, selection.delta->hidden.size());
    if (visible > 0)
      search_past_hidden(within, lane.query, effort, {stored_.segments()[shard].count(), all, visible}, stream,
                         results);
  }
  results.release();
}

// A commit in place changes the stored vectors under a job, so a selection from before it no longer describes them.
std::shared_ptr<const Snapshot::Selection> Snapshot::current_selection(Job& job) {
  const std::scoped_lock lock(job.selecting);
  if (job.selection->delta != stored_.journal().delta()) job.selection = select(job.options);
  return job.selection;
}

void Snapshot::answer(Job& job, Lane& lane, ReadStream& stream) {
  job.answers.prepare(lane.results);
  std::optional<FiberRwLock::Pass> pass;
  std::shared_ptr<const Selection> current;
  if (changes_in_place()) {
    pass.emplace(lock_, stream);
    current = current_selection(job);
  }
  const Selection& selection = current ? *current : *job.selection;
  stored_.shard_map().rank(lane.query, lane.shards);
  // No shard's search depends on what another found, so the answer is the same however they are spread over ranks.
  std::size_t reached = 0;
  const std::size_t needed = lane.results.k() + selection.delta->hidden.size();
  for (std::size_t i = 0; i < lane.shards.size() && (i < job.shards_to_ask || reached < needed); ++i) {
    const std::size_t shard = lane.shards[i].second;
    reached += stored_.segments()[shard].count();
    if (!segments_[shard]) continue;
    job.answers.prepare(lane.shard_results);
    search_shard(selection, job.effort, shard, lane, stream);
    for (const Hit& hit : lane.shard_results.finish()) lane.results.offer(hit.distance, hit.id);
  }
  for (const auto& [id, vector] : selection.added) lane.results.offer(lane.query.distance_to(vector), id);
}

Results Snapshot::search(const VectorView& queries, const SearchOptions& options) {
  validate_search(stored_.manifest(), queries, options);
  std::unique_lock locating(locating_, std::defer_lock);
  if (is_filtered(options)) locating.lock();
  Job job{options,
          effort_to_use(stored_, options, *any_segment_),
          shards_to_ask(stored_.shard_map(), settings_, options, *any_segment_),
          select(options),
          {queries.count, stored_.manifest().metric, options}};
  if (locating) locating.unlock();
  Batch batch{queries.count};
  const auto run = [&] {
    return work(batch, [&](std::size_t query, Lane& lane, ReadStream& stream) {
      lane.query.set(row_of(queries, query), queries.type);
      answer(job, lane, stream);
      job.answers.set(query, lane.results.finish());
    });
  };
  const auto started = std::chrono::steady_clock::now();
  std::vector<std::future<RunReport>> others;
  for (std::size_t thread = 1; thread < std::min(threads_, queries.count); ++thread) {
    others.push_back(std::async(std::launch::async, run));
  }
  RunReport total = run();
  for (std::future<RunReport>& other : others) total.merge(other.get());
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - started;

  const LatencyHistogram& latency = total.latency;
  Results results{
      job.answers.finish(),
      {job.effort, elapsed.count(), total.reads, total.bytes, latency.mean_ns() / 1e3, latency.quantile_ns(0.5) / 1e3,
       latency.quantile_ns(0.99) / 1e3, settings_.distances == Distances::kEstimated}};
  if (!total.failures.empty()) throw SearchError(std::move(results), std::move(total.failures));
  return results;
}

std::shared_ptr<const Snapshot::Selection> Snapshot::select(const SearchOptions& options) {
  std::shared_ptr<const Delta> delta = stored_.journal().delta();
  std::shared_ptr<const Selection>& last = last_selections_[options.filter.empty() ? 0 : 1];
  if (const std::scoped_lock lock(mutex_);
      !options.allowed && last && last->delta == delta && last->filter == options.filter) {
    return last;
  }
  const IdSet passing = stored_.passing(options, *delta);
  auto selection = std::make_shared<Selection>(Selection{delta, options.filter, both(passing, {delta->hidden, true})});
  for (const Delta::Added& added : delta->added) {
    if (communicator().leads() && passing.contains(added.id)) selection->added.push_back(added);
  }
  for (std::size_t shard = 0; is_filtered(options) && shard < segments_.size(); ++shard) {
    selection->matches.push_back(segments_[shard] ? locator(shard).matches(selection->stored) : Matches());
  }
  if (const std::scoped_lock lock(mutex_); !options.allowed) last = selection;
  return selection;
}

void Snapshot::read(std::size_t shard, Nodes places, const Searcher::Visit& visit) {
  Batch one{1};
  const RunReport report = work(one, [&](std::size_t /*query*/, Lane& lane, ReadStream& stream) {
    searcher(lane, shard).read(places, stream, visit);
  });
  if (!report.failures.empty()) throw Error(report.failures.begin()->second);
}

const Locator& Snapshot::locator(std::size_t shard) {
  if (locators_[shard]) return *locators_[shard];
  // The ids come from the tier and not from the files, which a writer may have replaced by now.
  std::vector<NodeId> places(segments_[shard]->places());
  std::iota(places.begin(), places.end(), 0);
  std::vector<VectorId> ids(places.size(), kNoId);
  read(shard, places, [&](NodeId place, VectorId id, const std::byte* /*vector*/) { ids[place] = id; });
  return *(locators_[shard] = std::make_unique<Locator>(ids));
}

std::vector<std::byte> Snapshot::fetch(std::span<const VectorId> ids) {
  const std::scoped_lock lock(locating_);
  const std::shared_ptr<const Delta> delta = stored_.journal().delta();
  const std::size_t bytes = stored_.manifest().vector_bytes();
  std::vector<std::byte> vectors(ids.size() * bytes);
  std::multimap<VectorId, std::size_t> missing;
  for (std::size_t row = 0; row < ids.size(); ++row) missing.emplace(ids[row], row);
  const auto deliver = [&](VectorId id, const std::byte* vector) {
    while (const auto row = missing.extract(id)) std::copy_n(vector, bytes, &vectors[row.mapped() * bytes]);
  };
  for (const VectorId id : ids) {
    if (const std::byte* vector = delta->vector_of(id)) deliver(id, vector);
  }
  for (std::size_t shard = 0; shard < segments_.size() && !missing.empty(); ++shard) {
    std::vector<NodeId> places;
    for (const auto& [id, row] : missing) {
      const NodeId place = delta->hides(id) ? kNoNode : locator(shard).find(id);
      if (place != kNoNode) places.push_back(place);
    }
    std::ranges::sort(places);
    read(shard, places, [&](NodeId /*place*/, VectorId id, const std::byte* vector) { deliver(id, vector); });
  }
  if (!missing.empty()) refuse("the index has no vector with the id {}", missing.begin()->first);
  return vectors;
}

void Snapshot::apply(Commit commit, std::uint64_t log_bytes, std::span<const std::pair<VectorId, NodeId>> moves) {
  const std::scoped_lock lock(locating_);
  const FiberRwLock::Shut shut(lock_);
  segments_.front()->apply(commit);
  if (locators_.front()) locators_.front()->move(moves);
  stored_.journal().add(std::move(commit), log_bytes);
}

bool Snapshot::is_only_state() const {
  return std::ranges::any_of(tiers_.devices(), [](const Device* device) {
    const DeviceTraits traits = device->traits();
    return traits.remote || (traits.persistent && traits.addressable && !traits.emulated);
  });
}

}  // namespace tiervec
