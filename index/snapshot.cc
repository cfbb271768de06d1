#include "index/snapshot.h"

#include <chrono>
#include <future>

#include "core/error.h"
#include "index/answers.h"

namespace tiervec {
namespace {

constexpr std::size_t kMostThreads = 4096;
constexpr std::size_t kMostInFlight = 4096;

Settings search_settings(Settings stored, const OpenOptions& options) {
  if (options.threads > kMostThreads) refuse("threads must be at most {}, not {}", kMostThreads, options.threads);
  if (options.in_flight > kMostInFlight) refuse("in-flight must be at most {}", kMostInFlight);
  stored.apply(options.options, Stage::kSearch);
  return stored;
}

/// Enough queries that a core has work for as long as a read takes. More only crowd its caches.
std::size_t in_flight_for(std::uint32_t latency_ns) {
  if (latency_ns <= 1'000) return 4;
  return latency_ns <= 10'000 ? 8 : 32;
}

}  // namespace

/// What one query in flight works with.
struct Snapshot::Lane {
  Query query;
  Collector collector;
  std::vector<std::unique_ptr<Searcher>> searchers;
};

struct Snapshot::Context {
  Worker worker;
  std::vector<std::unique_ptr<Lane>> lanes;  // each made when it is first used

  Context(const Tiers& tiers, const StreamShape& shape, std::size_t in_flight)
      : worker(tiers.devices(), shape, in_flight), lanes(in_flight) {}
};

/// One call of search().
struct Snapshot::Job {
  const VectorView& queries;
  std::size_t effort;
  std::shared_ptr<const Delta> delta;
  Answers answers;
  Batch batch;
};

Snapshot::Snapshot(const Path& directory, const OpenOptions& options, const DeviceOpener& open)
    : stored_(directory),
      settings_(search_settings(stored_.settings(), options)),
      device_(options.on.empty() ? (settings_.is("for", "dram") ? "dram" : "ssd") : options.on),
      threads_(options.threads == 0 ? available_cores() : options.threads),
      tiers_(stored_.segments(), device_, {.threads = threads_, .overwrite = options.overwrite}, open),
      in_flight_(options.in_flight == 0 ? in_flight_for(tiers_.slowest_latency_ns()) : options.in_flight) {
  for (const SegmentFiles& files : stored_.segments()) {
    const StreamShape shape = segments_.emplace_back(stored_.kind().open(files, settings_, tiers_))->stream_shape();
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

void Snapshot::answer(const Job& job, std::size_t query, Lane& lane, ReadStream& stream) {
  const Delta& delta = *job.delta;
  Collector& results = lane.collector;
  lane.query.set(row_of(job.queries, query), job.queries.type);
  job.answers.prepare(results);
  std::optional<Gate::Pass> pass;
  if (segments_.front()->changes_in_place()) pass.emplace(gate_, stream);
  const std::size_t stored = stored_.stored_count();
  const std::size_t visible = stored - std::min(stored, delta.hidden.size());
  results.hide(delta.hidden);
  // Hidden vectors take up candidates. The effort makes up for their share, and doubles while the answer is short.
  for (std::size_t effort = job.effort * stored / std::max<std::size_t>(visible, 1); visible > 0; effort *= 2) {
    for (std::size_t i = 0; i < segments_.size(); ++i) {
      if (lane.searchers.size() == i) lane.searchers.push_back(segments_[i]->make_searcher());
      lane.searchers[i]->search(lane.query, effort, stream, results);
    }
    if (results.size() >= std::min(results.k(), visible) || effort >= 2 * stored) break;
  }
  results.hide({});
  for (const auto& [id, vector] : delta.added) results.offer(lane.query.distance_to(vector), id);
}

RunReport Snapshot::work(Job& job) {
  const Manifest& manifest = stored_.manifest();
  std::unique_ptr<Context> context = take_context();
  RunReport report = context->worker.run(job.batch, [&](std::size_t query, std::size_t number, ReadStream& stream) {
    std::unique_ptr<Lane>& lane = context->lanes[number];
    if (!lane) lane = std::make_unique<Lane>(Lane{{manifest.metric, manifest.type, manifest.dimension}});
    answer(job, query, *lane, stream);
    job.answers.set(query, lane->collector.finish());
  });
  // After a failure the queues may have lost their connections, so the next search opens new ones.
  const std::scoped_lock lock(mutex_);
  if (report.failures.empty()) idle_.push_back(std::move(context));
  return report;
}

Results Snapshot::search(const VectorView& queries, const SearchOptions& options) {
  validate_search(stored_.manifest(), queries, options);
  was_searched_ = true;
  Job job{queries,
          segments_.front()->effort_for(options.effort, options.radius ? 1 : options.k),
          stored_.journal().delta(),
          {queries.count, stored_.manifest().metric, options},
          {queries.count}};
  const auto started = std::chrono::steady_clock::now();
  std::vector<std::future<RunReport>> others;
  for (std::size_t thread = 1; thread < std::min(threads_, queries.count); ++thread) {
    others.push_back(std::async(std::launch::async, [&] { return work(job); }));
  }
  RunReport total = work(job);
  for (std::future<RunReport>& other : others) total.merge(other.get());
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - started;

  const LatencyHistogram& latency = total.latency;
  Results results{job.answers.finish(),
                  {job.effort, elapsed.count(), total.reads, total.bytes, latency.mean_ns() / 1e3,
                   latency.quantile_ns(0.5) / 1e3, latency.quantile_ns(0.99) / 1e3}};
  if (!total.failures.empty()) throw SearchError(std::move(results), std::move(total.failures));
  return results;
}

void Snapshot::apply(Commit commit, std::uint64_t log_bytes) {
  const Gate::Shut shut(gate_);
  segments_.front()->apply(commit);
  stored_.journal().add(std::move(commit), log_bytes);
}

bool Snapshot::is_only_state() const {
  return std::ranges::any_of(tiers_.devices(), [](const Device* device) {
    const DeviceTraits traits = device->traits();
    return (traits.persistent && traits.addressable && !traits.emulated) ||
           device->name().find("://") != std::string::npos;
  });
}

}  // namespace tiervec
