#include "index/engine.h"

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

/// Persistent memory and a server each have one place for an index, which searches under way are reading.
bool holds_one_state(const Device* device) {
  const DeviceTraits traits = device->traits();
  return (traits.persistent && traits.addressable && !traits.emulated) ||
         device->name().find("://") != std::string::npos;
}

/// What one query in flight works with.
struct Lane {
  Query query;
  Collector collector;
  std::vector<std::unique_ptr<Searcher>> searchers;
};

struct Context {
  Worker worker;
  std::vector<std::unique_ptr<Lane>> lanes;  // each made when it is first used

  Context(const Tiers& tiers, const StreamShape& shape, std::size_t in_flight)
      : worker(tiers.devices(), shape, in_flight), lanes(in_flight) {}
};

}  // namespace

/// One published state of the index, on its devices. Only its pool of workers ever changes.
class Engine::Snapshot {
 public:
  Snapshot(const Path& directory, const OpenOptions& options, const DeviceOpener& open);

  Results search(const VectorView& queries, const SearchOptions& options);

  const StoredIndex& stored() const { return stored_; }
  const std::string& device() const { return device_; }
  const Tiers& tiers() const { return tiers_; }
  const Segment& segment(std::size_t number) const { return *segments_[number]; }

 private:
  /// Runs on the calling thread, with a worker that no other thread holds.
  RunReport work(Batch& batch, const VectorView& queries, std::size_t effort, Answers& answers);
  std::unique_ptr<Context> take_context();

  StoredIndex stored_;
  Settings settings_;
  std::string device_;
  std::size_t threads_;
  Tiers tiers_;
  std::size_t in_flight_;
  std::vector<std::unique_ptr<Segment>> segments_;
  StreamShape shape_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Context>> idle_;
};

Engine::Snapshot::Snapshot(const Path& directory, const OpenOptions& options, const DeviceOpener& open)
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

std::unique_ptr<Context> Engine::Snapshot::take_context() {
  std::unique_lock lock(mutex_);
  if (idle_.empty()) {
    lock.unlock();
    return std::make_unique<Context>(tiers_, shape_, in_flight_);
  }
  std::unique_ptr<Context> context = std::move(idle_.back());
  idle_.pop_back();
  return context;
}

RunReport Engine::Snapshot::work(Batch& batch, const VectorView& queries, std::size_t effort, Answers& answers) {
  const Manifest& manifest = stored_.manifest();
  std::unique_ptr<Context> context = take_context();
  RunReport report = context->worker.run(batch, [&](std::size_t query, std::size_t lane_number, ReadStream& stream) {
    std::unique_ptr<Lane>& lane = context->lanes[lane_number];
    if (!lane) lane = std::make_unique<Lane>(Lane{{manifest.metric, manifest.type, manifest.dimension}});
    lane->query.set(row_of(queries, query), queries.type);
    answers.prepare(lane->collector);
    for (std::size_t i = 0; i < segments_.size(); ++i) {
      if (lane->searchers.size() == i) lane->searchers.push_back(segments_[i]->make_searcher());
      lane->searchers[i]->search(lane->query, effort, stream, lane->collector);
    }
    answers.set(query, lane->collector.finish());
  });
  // After a failure the queues may have lost their connections, so the next search opens new ones.
  const std::scoped_lock lock(mutex_);
  if (report.failures.empty()) idle_.push_back(std::move(context));
  return report;
}

Results Engine::Snapshot::search(const VectorView& queries, const SearchOptions& options) {
  validate_search(stored_.manifest(), queries, options);
  const std::size_t effort = segments_.front()->effort_for(options.effort, options.radius ? 1 : options.k);
  Answers answers(queries.count, stored_.manifest().metric, options);
  Batch batch{queries.count};
  const auto started = std::chrono::steady_clock::now();
  std::vector<std::future<RunReport>> others;
  for (std::size_t thread = 1; thread < std::min(threads_, queries.count); ++thread) {
    others.push_back(std::async(std::launch::async, [&] { return work(batch, queries, effort, answers); }));
  }
  RunReport total = work(batch, queries, effort, answers);
  for (std::future<RunReport>& other : others) total.merge(other.get());
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - started;

  const LatencyHistogram& latency = total.latency;
  Results results{answers.finish(),
                  {effort, elapsed.count(), total.reads, total.bytes, latency.mean_ns() / 1e3,
                   latency.quantile_ns(0.5) / 1e3, latency.quantile_ns(0.99) / 1e3}};
  if (!total.failures.empty()) throw SearchError(std::move(results), std::move(total.failures));
  return results;
}

Engine::Engine(const Path& directory, const OpenOptions& options, const DeviceOpener& open)
    : directory_(directory),
      options_(options),
      open_(open),
      snapshot_(std::make_shared<Snapshot>(directory, options, open)) {
  directory_ = std::filesystem::absolute(directory);
}

Engine::~Engine() = default;

std::shared_ptr<Engine::Snapshot> Engine::current() const {
  const std::scoped_lock lock(mutex_);
  return snapshot_;
}

Results Engine::search(const VectorView& queries, const SearchOptions& options) {
  return current()->search(queries, options);
}

std::shared_ptr<const StoredIndex> Engine::stored() const {
  const std::shared_ptr<Snapshot> snapshot = current();
  return {snapshot, &snapshot->stored()};
}

std::string Engine::device() const { return current()->device(); }
bool Engine::is_emulated() const { return current()->tiers().is_emulated(); }

void Engine::rewrite(const Change& change) {
  const std::scoped_lock one_at_a_time(rewriting_);
  const std::shared_ptr<Snapshot> old = current();
  if (std::ranges::any_of(old->tiers().devices(), holds_one_state)) {
    refuse("{} cannot hold two states of an index at once; open the index on ssd to change it", old->device());
  }
  IndexWriter writer(directory_);
  Manifest manifest = old->stored().manifest();
  if (format_manifest(read_manifest(directory_)) != format_manifest(manifest)) {
    fail("the index in {} has changed since it was opened; open it again", directory_.string());
  }
  change(*old, writer, manifest);
  writer.publish(manifest);
  std::shared_ptr<Snapshot> fresh = std::make_shared<Snapshot>(directory_, options_, open_);
  const std::scoped_lock lock(mutex_);
  snapshot_ = std::move(fresh);
}

void Engine::regroup(const Progress& progress) {
  rewrite([&](const Snapshot& old, const IndexWriter& writer, Manifest& manifest) {
    const StoredIndex& stored = old.stored();
    const MemoryBudget memory(stored.settings().text("memory"),
                              manifest.count() * manifest.dimension * element_bytes(manifest.type),
                              manifest.segments.size());
    for (const SegmentFiles& files : stored.segments()) {
      SegmentWriter segment = writer.segment(files.number());
      segment.entry() = files.entry();
      stored.kind().regroup(files, old.segment(files.number()).frequencies(),
                            {stored.settings(), memory, Team(options_.threads, progress), segment});
      manifest.segments[files.number()] = segment.entry();
    }
  });
}

}  // namespace tiervec
