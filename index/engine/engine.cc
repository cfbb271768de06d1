#include "index/engine/engine.h"

#include <algorithm>
#include <exception>
#include <map>
#include <optional>
#include <utility>

#include "index/engine/search_job.h"

namespace tiervec {
namespace {

/// Whether the directory's log begins with all that the index has read of it.
bool holds_log(const Path& directory, const StoredIndex& index) {
  const Path log = directory / index.manifest().log;
  return std::filesystem::exists(log) && leads_to(File::open(log), index.log_end());
}

}  // namespace

/// Counts a search as under way.
class Engine::Searching {
 public:
  explicit Searching(const Engine& engine) : searches_(engine.searches_.own()) { ++searches_.running; }
  Searching(const Searching&) = delete;
  Searching& operator=(const Searching&) = delete;
  ~Searching() {
    searches_.last_ended = Clock::now();
    --searches_.running;
  }

 private:
  Searches& searches_;
};

Engine::Engine(const Path& directory, const OpenOptions& options, const DeviceOpener& open)
    : directory_(directory.empty() ? directory : std::filesystem::absolute(directory)),
      opening_{options, open},
      pool_(std::max(opening_.threads(), available_cores())) {
  opened_ = read_published(directory_, [&] {
    snapshot_.set(nullptr);  // a device may have room for only one
    publish(StoredIndex(directory_));
  });
  if (snapshot()->settings().pin_workers) pool_.pin_threads();
}

Engine::~Engine() { is_closing_ = true; }

Results Engine::search(const VectorView& queries, const SearchOptions& options,
                       std::vector<QueryRecord>* records) const {
  const Searching searching(*this);
  const std::shared_ptr<const Snapshot> now = snapshot();
  link_in_background(*now);
  SearchJob job(now, queries, options, records);
  RunReport report = pool_.run(job.call(opening_.threads()));
  if (!report.has_lost_server) return job.finish(std::move(report));
  // New workers shake hands again, and find a server that has been restarted.
  pool_.drop_idle();
  try {
    SearchJob again(now, queries, options, records);
    return again.finish(pool_.run(again.call(opening_.threads())));
  } catch (const Error&) {
    return job.finish(std::move(report));
  }
}

void Engine::search_async(const VectorView& queries, const SearchOptions& options, SearchCallback done) const {
  struct Submitted {
    explicit Submitted(const Engine& engine) : searching(engine) {}

    Searching searching;
    std::vector<std::byte> rows;
    std::optional<SearchJob> job;
  };
  const std::shared_ptr<const Snapshot> now = snapshot();
  validate_search(now->stored().manifest(), queries, options);
  link_in_background(*now);
  const auto submitted = std::make_shared<Submitted>(*this);
  for (std::size_t row = 0; row < queries.count; ++row)
    submitted->rows.insert(submitted->rows.end(), row_of(queries, row), row_of(queries, row) + row_bytes(queries));
  SearchJob& job = submitted->job.emplace(
      now, VectorView{submitted->rows.data(), queries.count, queries.dimension, queries.type}, options);

  const auto finish = [this, submitted, &job, done = std::move(done)](RunReport report,
                                                                      std::exception_ptr error) noexcept {
    if (report.has_lost_server) pool_.drop_idle();
    Results results;
    try {
      if (!error) results = job.finish(std::move(report));
    } catch (const std::exception&) {
      error = std::current_exception();
    }
    done(std::move(results), error);
  };
  if (const std::size_t most = now->settings().max_waiting; !pool_.submit(job.call(opening_.threads()), most, finish)) {
    throw BusyError(fmt::format("more than {} queries would be waiting; try again, or raise max_waiting", most));
  }
}

std::vector<std::byte> Engine::fetch(std::span<const VectorId> ids) const {
  const std::shared_ptr<const Snapshot> now = snapshot();
  const StoredIndex& index = now->stored();
  const std::size_t bytes = index.manifest().vector_bytes();
  std::vector<std::byte> vectors(ids.size() * bytes);
  // By part and shard, and then by place, the rows that want a vector.
  std::map<std::pair<std::size_t, std::size_t>, std::multimap<NodeId, std::size_t>> wanted;
  std::optional<VectorId> unknown;
  const auto locate = [&] {
    wanted.clear();
    for (std::size_t row = 0; row < ids.size() && !unknown; ++row) {
      const std::optional<Snapshot::Location> found = now->locate(ids[row]);
      if (!found) {
        unknown = ids[row];
      } else if (found->part < index.layers().size()) {
        wanted[{found->part, found->at.shard}].emplace(found->at.place, row);
      } else {
        std::copy_n(index.memtables()[found->part - index.layers().size()].store()[found->at.place].vector, bytes,
                    &vectors[row * bytes]);
      }
    }
  };
  const auto read = [&](std::size_t /*only*/, ScratchSpace& scratch, ReadStream& stream) {
    std::optional<FiberRwLock::Reading> reading;
    if (now->base().changes_in_place()) reading.emplace(now->base().query_lock(), &stream);
    if (reading) locate();
    for (auto& [segment, rows] : wanted) {
      const std::size_t count = now->stack()->layers()[segment.first]->segment(segment.second)->places();
      std::vector<NodeId> places;
      for (auto row = rows.begin(); row != rows.end() && row->first < count; row = rows.upper_bound(row->first))
        places.push_back(row->first);
      now->stack()
          ->searcher(segment.first, segment.second, static_cast<QueryScratch&>(scratch), stream)
          .read(places, stream, [&, &missing = rows](NodeId place, VectorId id, const std::byte* vector) {
            for (auto row = missing.lower_bound(place);
                 row != missing.end() && row->first == place && ids[row->second] == id; row = missing.erase(row)) {
              std::copy_n(vector, bytes, &vectors[row->second * bytes]);
            }
          });
      if (!rows.empty())
        fail("the index is damaged: the vector with the id {} is not at its place", ids[rows.begin()->second]);
    }
  };
  locate();
  if (!unknown && !wanted.empty()) {
    const RunReport report = pool_.run({target_of(now), 1, 1, read});
    if (!report.failures.empty()) throw Error(report.failures.begin()->second);
  }
  if (unknown) refuse("the index has no vector with the id {}", *unknown);
  return vectors;
}

void Engine::read(const Snapshot& now, std::size_t layer, std::size_t shard, Nodes places,
                  const Searcher::Visit& visit) const {
  const auto read = [&](std::size_t /*only*/, ScratchSpace& scratch, ReadStream& stream) {
    now.stack()->searcher(layer, shard, static_cast<QueryScratch&>(scratch), stream).read(places, stream, visit);
  };
  const RunReport report = pool_.run({now.stack(), 1, 1, read});
  if (!report.failures.empty()) throw Error(report.failures.begin()->second);
}

bool Engine::has_search_after(Clock::time_point time) const {
  return std::ranges::any_of(searches_,
                             [&](const Searches& own) { return own.running > 0 || own.last_ended.load() > time; });
}

bool Engine::is_being_searched() const { return has_search_after(Clock::now() - std::chrono::milliseconds(100)); }

bool Engine::was_searched() const { return has_search_after({}); }

void Engine::link() const {
  const std::vector<Memtable> memtables = snapshot()->stored().memtables();
  for (const Memtable& memtable : memtables) memtable.store().link(memtable.rows(), is_closing_);
}

void Engine::link_in_background(const Snapshot& searched) const {
  const auto is_behind = [](const Memtable& memtable) {
    return memtable.rows() > memtable.store().linked() + RowStore::kScannedRows;
  };
  if (std::ranges::any_of(searched.stored().memtables(), is_behind)) linker_.start();
}

std::shared_ptr<OpenLayer> Engine::open_layer(const std::shared_ptr<const Layer>& layer) const {
  if (!layer || !layer->has_index()) return nullptr;
  const std::shared_ptr<const Snapshot> now = snapshot();
  return std::make_shared<OpenLayer>(layer, now->stored(), opening_, layer->is_run() ? &now->base() : nullptr);
}

void Engine::publish(StoredIndex stored, const std::shared_ptr<OpenLayer>& opened) {
  install(std::make_shared<const Snapshot>(std::move(stored), opening_, snapshot().get(), opened));
}

void Engine::install(const std::shared_ptr<const Snapshot>& next) {
  const std::shared_ptr<const Snapshot> earlier = snapshot();
  snapshot_.set(next);
  if (!earlier || earlier->stack() != next->stack()) pool_.keep_only(next->stack());
}

/// What a directory holds that a snapshot lacks: a whole state, or else the commits that follow in its log.
struct Engine::News {
  std::shared_ptr<const Snapshot> state;
  std::vector<Commit> commits;
  LogPosition log_end;
};

Engine::News Engine::read_news(const Snapshot& now, bool may_be_another) const {
  const StoredIndex& stored = now.stored();
  const Manifest& before = stored.manifest();
  const Manifest published = read_manifest(directory_);
  std::string_view break_in_history;
  if (!opened_directory().is_at_its_path()) {
    break_in_history = "another directory has taken its place";
  } else if (!before.is_continued_by(published)) {
    break_in_history = "it was built again, or restored";
  } else if (published == before && !holds_log(directory_, stored)) {
    break_in_history = "its log was put back to another state";
  }
  if (!break_in_history.empty() && !may_be_another) fail_as_replaced(directory_, break_in_history);

  if (break_in_history.empty() && published == before) {
    News news;
    news.log_end = read_log(
        directory_ / before.log, [&](Bytes payload) { news.commits.push_back(decode_commit(payload)); },
        stored.log_end());
    if (std::ranges::none_of(news.commits, &Commit::is_in_place)) return news;
    if (!now.base().changes_in_place()) fail("the log is damaged: it changes in place an index that cannot be");
    if (!are_snapshots_kept()) return news;
  }
  StoredIndex next(directory_, break_in_history.empty() ? &stored : nullptr);
  const Manifest& after = next.manifest();
  if (after.dimension != before.dimension || after.type != before.type || after.metric != before.metric)
    fail_as_replaced(directory_, "its vectors have another dimension, type or metric");
  const bool is_remote = std::ranges::all_of(now.base().tiers().devices(), [](const Device* device) {
    return device->traits().remote || !device->traits().addressable;
  });
  if (now.base().is_only_state() && !is_remote && !now.base().is(next.base()))
    fail_as_replaced(directory_, fmt::format("{} cannot hold two states of it at once", now.base().device()));
  return {std::make_shared<const Snapshot>(std::move(next), opening_, &now, nullptr)};
}

bool Engine::move_on(bool may_be_another) {
  const std::shared_ptr<const Snapshot> now = snapshot();
  News news;
  Directory read = read_published(directory_, [&] { news = read_news(*now, may_be_another); });
  opened_ = std::move(read);
  if (news.state) {
    install(news.state);
    return true;
  }
  if (news.commits.empty()) return false;
  StoredIndex next = now->stored();
  for (Commit& commit : news.commits)
    commit.is_in_place() ? now->base().apply(std::move(commit)) : next.add(std::move(commit));
  next.set_log_end(news.log_end);
  publish(std::move(next));
  return true;
}

}  // namespace tiervec
