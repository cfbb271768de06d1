#include "index/update/write_session.h"

#include "index/shard/query_sample.h"
#include "storage/checkpoint.h"

namespace tiervec {
namespace {

/// Every query scans the delta, and a merge costs as much as the index is large; this share balances the two.
std::size_t default_merge_after(std::size_t count) { return std::max<std::size_t>(1024, count / 32); }

/// The log counts towards the index's size, and its changes are held in DRAM.
std::uint64_t default_checkpoint_bytes(std::uint64_t tier_bytes) {
  return std::clamp<std::uint64_t>(tier_bytes / 8, 1 << 20, 64 << 20);
}

/// How far past its limit the log may grow, in the hope that a reader lets a checkpoint through.
constexpr std::uint64_t kLogPatience = 8;

bool is_current(StoredIndex& view, const Path& directory) {
  return read_manifest(directory) == view.manifest() &&
         read_log(directory / view.manifest().log, [](Bytes) {}) == view.journal().log_bytes();
}

[[noreturn]] void fail_as_changed(const Path& directory) {
  fail("the index in {} has changed since it was opened; open it again", directory.string());
}

}  // namespace

WriteSession::WriteSession(Engine& engine)
    : engine_(engine), files_(engine.directory(), IndexWriter::Purpose::kUpdate), snapshot_(engine.snapshot()) {
  sync_directory(engine.directory());  // a writer that was killed may have left its manifest unsynced
  if (!is_current(stored(), engine.directory())) {
    const Manifest now = read_manifest(engine.directory());
    const Manifest& before = stored().manifest();
    const bool is_alike = now.dimension == before.dimension && now.type == before.type && now.metric == before.metric;
    if (snapshot_->is_only_state() || !is_alike) fail_as_changed(engine.directory());
    engine.reload();
  }
  follow_engine();
  // Nothing may follow the start of a checkpoint in a log, so one that was cut short is finished first.
  if (!stored().journal().checkpoint().empty()) try_checkpoint();
}

void WriteSession::follow_engine() {
  editor_.reset();
  scanned_ids_.reset();
  snapshot_ = engine_.snapshot();
  log_ = std::make_unique<LogWriter>(engine_.directory() / stored().manifest().log, stored().journal().log_bytes());
}

void WriteSession::publish(const Manifest& manifest) {
  files_.publish(manifest);
  engine_.reload();
  follow_engine();
}

const IdMap& WriteSession::stored_ids() {
  if (!editor_ && snapshot_->changes_in_place()) {
    editor_ = snapshot_->segment(0).make_editor(stored().segments()[0], snapshot_->tiers());
  }
  if (editor_) return editor_->ids();
  if (!scanned_ids_) {
    std::vector<VectorId> ids;
    for (const SegmentFiles& files : stored().segments()) {
      stored().type().for_each_vector(files, stored().settings(),
                                      [&](VectorId id, const std::byte*) { ids.push_back(id); });
    }
    scanned_ids_ = std::make_unique<IdMap>(ids);
  }
  return *scanned_ids_;
}

bool WriteSession::is_stored(VectorId id, const Delta& delta) {
  return stored_ids().find(id) != kNoNode && !delta.hides(id);
}

VectorId WriteSession::largest_id() {
  const std::shared_ptr<const Delta> delta = stored().journal().delta();
  return std::max(stored_ids().largest(), delta->added.empty() ? kNoId : delta->added.back().id);
}

void WriteSession::commit(std::span<Request* const> requests) {
  const std::shared_ptr<const Delta> delta = stored().journal().delta();
  Changes changes;
  std::map<VectorId, std::string> labels;
  for (Request* request : requests) {
    const std::size_t vector_bytes = request->vectors.size() / request->ids.size();
    for (std::size_t i = 0; i < request->ids.size(); ++i) {
      const VectorId id = request->ids[i];
      const auto earlier = changes.find(id);
      const bool known =
          earlier != changes.end() ? earlier->second != nullptr : delta->adds(id) || is_stored(id, *delta);
      request->known += known ? 1 : 0;
      if (!known && vector_bytes == 0) continue;
      changes[id] = vector_bytes > 0 ? &request->vectors[i * vector_bytes] : nullptr;
      if (!request->labels.empty() || !labels.empty() || stored().labels().exist(*delta)) {
        labels[id] = request->labels.empty() ? "" : request->labels[i];
      }
    }
  }
  if (changes.empty()) return;
  Commit commit = plan(changes, *delta);
  commit.labels = std::move(labels);
  std::vector<std::pair<VectorId, NodeId>> moves;
  for (const auto& [id, vector] : changes) {
    if (!commit.patches.empty()) moves.emplace_back(id, editor_->ids().find(id));
  }
  log_->append(encode(commit));
  snapshot_->apply(std::move(commit), log_->bytes(), moves);
}

Commit WriteSession::plan(const Changes& changes, const Delta& delta) {
  const Manifest& manifest = stored().manifest();
  const std::size_t vector_bytes = manifest.vector_bytes();
  Commit commit;
  for (const auto& [id, vector] : changes) {
    if (is_stored(id, delta)) commit.hidden.push_back(id);
    if (delta.adds(id)) commit.dropped.push_back(id);
    if (vector == nullptr) continue;
    commit.added.push_back(id);
    commit.added_vectors.insert(commit.added_vectors.end(), vector, vector + vector_bytes);
  }
  if (stored().count() + commit.added.size() - commit.hidden.size() - commit.dropped.size() > kMaxVectors) {
    refuse("an index that is updated may have at most {} vectors", kMaxVectors);
  }
  if (!editor_ || delta.size() > 0) return commit;
  const Source added{{commit.added_vectors.data(), commit.added.size(), manifest.dimension, manifest.type},
                     manifest.metric,
                     commit.added};
  const bool throttled = engine_.is_being_searched();
  std::optional<Commit> in_place =
      editor_->plan(commit.hidden, added, ThreadPool(throttled ? 1 : engine_.threads()), throttled);
  return in_place ? std::move(*in_place) : std::move(commit);
}

void WriteSession::tidy() {
  if (snapshot_->is_only_state()) return;
  const Journal& journal = stored().journal();
  const std::size_t waiting = journal.delta()->size();
  std::size_t merge_after = snapshot_->settings().merge_after;
  if (merge_after == 0) merge_after = default_merge_after(stored().stored_count());
  std::uint64_t limit = snapshot_->settings().checkpoint_bytes;
  if (limit == 0) limit = default_checkpoint_bytes(stored().manifest().bytes_in(Home::kTier));
  if (waiting == 0 && journal.has_patches() && log_->bytes() >= limit && try_checkpoint()) return;
  if (waiting >= merge_after || log_->bytes() > kLogPatience * std::max<std::uint64_t>(limit, 1 << 20))
    merge(Writing::kMerge, {});
}

bool WriteSession::try_checkpoint() {
  require_second_state();
  // A checkpoint that has begun let in only readers that have the whole log.
  if (stored().journal().checkpoint().empty() && !stored().reader_lock().exclude_others()) return false;
  try {
    SegmentWriter segment = files_.segment(0);
    segment.entry() = stored().segments()[0].entry();
    stored().labels().rewrite(segment, *stored().journal().delta());
    checkpoint(stored().segments()[0], stored().journal(), *log_, segment, engine_.is_being_searched());
    Manifest manifest = stored().manifest();
    manifest.segments[0] = segment.entry();
    manifest.log = files_.new_log();
    files_.publish(manifest);
  } catch (...) {
    stored().reader_lock().admit_others();
    throw;
  }
  stored().reader_lock().admit_others();
  engine_.reload();
  follow_engine();
  return true;
}

void WriteSession::require_second_state() {
  if (!snapshot_->is_only_state()) return;
  refuse("{} cannot hold two states of an index at once; open the index on ssd to change it", snapshot_->device());
}

void WriteSession::merge(Writing writing, const Progress& progress) {
  require_second_state();
  const std::shared_ptr<const Delta> delta = stored().journal().delta();
  const Manifest merged = stored().merge(writing, files_, ThreadPool(engine_.threads(), progress));
  std::unique_ptr<IdMap> ids = std::move(scanned_ids_);  // kept up to date, which spares the next update a scan
  publish(merged);
  if (!ids || snapshot_->changes_in_place()) return;
  for (const VectorId id : delta->hidden) ids->set(id, kNoNode);
  for (const Delta::Added& added : delta->added) ids->set(added.id, 0);
  scanned_ids_ = std::move(ids);
}

void WriteSession::regroup(Snapshot& searched, const Progress& progress) {
  require_second_state();
  Manifest manifest = stored().manifest();
  if (manifest != searched.stored().manifest()) fail_as_changed(engine_.directory());
  const MemoryBudget memory = stored().memory_budget(stored().settings()).lenient();
  const QuerySample queries(stored().segments()[0]);
  for (const SegmentFiles& files : stored().segments()) {
    SegmentWriter segment = files_.segment(files.number());
    segment.entry() = files.entry();
    const Workspace workspace =
        workspace_for(Writing::kMerge, stored().shape_of(files.count()), stored().settings(), memory, segment);
    stored().type().regroup(
        files, searched.segment(files.number()).frequencies(),
        {stored().settings(), memory, ThreadPool(engine_.threads(), progress), segment, workspace, queries.view()});
    manifest.segments[files.number()] = segment.entry();
  }
  publish(manifest);
}

}  // namespace tiervec
