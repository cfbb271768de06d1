#include "index/update/write_session.h"

#include <optional>

#include "index/layers/attributes.h"
#include "index/recall/heat_trial.h"
#include "index/shard/query_sample.h"
#include "index/types/build_budget.h"
#include "storage/checkpoint.h"

namespace tiervec {

WriteSession::WriteSession(Engine& engine) : engine_(engine), files_(engine.opened_directory()) {
  recover();
  strategy_ = UpdateStrategy::for_index(engine_);
}

template <typename Work>
void WriteSession::guarded(Work work) {
  try {
    work();
  } catch (...) {
    log_.reset();
    throw;
  }
}

void WriteSession::recover() {
  if (strategy_) strategy_->forget_base();
  files_.expect_unchanged();
  files_.directory().sync();  // a writer that was killed may have left its manifest unsynced
  engine_.catch_up();
  const std::shared_ptr<const Snapshot> now = engine_.snapshot();
  const StoredIndex& stored = now->stored();
  log_ = std::make_unique<LogWriter>(files_.directory(), stored.manifest().log, stored.log_end());
  // Nothing may follow the start of a checkpoint in a log, so one that was cut short is finished first.
  if (!stored.base().journal().checkpoint().empty()) guarded([&] { try_checkpoint(); });
}

std::shared_ptr<const Snapshot> WriteSession::snapshot() {
  if (!log_) recover();
  return engine_.snapshot();
}

void WriteSession::expect_unchanged() {
  if (!log_) return recover();
  guarded([&] {
    files_.expect_unchanged();
    log_->expect_unchanged();
  });
}

Transaction WriteSession::begin() {
  expect_unchanged();
  return {engine_, snapshot()};
}

void WriteSession::commit(Transaction transaction) {
  if (transaction.empty()) return;
  // An older release must see from the manifest that it cannot read the log.
  const auto is_newer_type = [](const Attribute& attribute) { return attribute.type > AttributeType::kStrings; };
  if (transaction.snapshot().stored().manifest().format_version < kFormatVersion &&
      std::ranges::any_of(transaction.schema(), is_newer_type))
    guarded([&] { start_new_log(); });

  const std::shared_ptr<const Snapshot> now = snapshot();
  guarded([&] {
    Commit commit = strategy_->commit_for(std::move(transaction), *now);
    expect_unchanged();
    log_->append(encode(commit));
    StoredIndex next = now->stored();
    next.set_log_end(log_->end());
    commit.is_in_place() ? now->base().apply(std::move(commit)) : next.add(std::move(commit));
    engine_.publish(std::move(next));
  });
}

void WriteSession::alter(const Alteration& alteration) {
  require_second_state();
  const IndexWriter::Generation generation(files_);
  const std::vector<Commit> commits = alteration.restated();
  Manifest manifest = alteration.write([&](std::size_t number) { return generation.segment(number); });
  guarded([&] {
    manifest.log = generation.new_log();
    write_log(manifest.log, commits);
    generation.publish(manifest);
    recover();
  });
}

StoredIndex WriteSession::seal(const MergePlan& plan) {
  expect_unchanged();
  const std::shared_ptr<const Snapshot> now = snapshot();
  if (plan.first_layer == 0) strategy_->freeze_base(*now);
  StoredIndex next = now->stored();
  if (plan.takes_memtables) {
    next.seal();
    engine_.publish(next);
  }
  if (plan.end_layer < next.layers().size()) next.replace(plan.end_layer, next.layers().size(), 0, nullptr);
  next.keep_memtables(plan.takes_memtables ? next.memtables().size() - 1 : 0);
  return next;
}

std::unique_ptr<LogWriter> WriteSession::write_log(const std::string& name, const std::vector<Commit>& commits) {
  auto log = std::make_unique<LogWriter>(files_.directory(), name);
  for (const Commit& commit : commits) log->append(encode(commit));
  log_->expect_unchanged();
  return log;
}

void WriteSession::move_to_new_log(const IndexWriter::Generation& generation, StoredIndex& next,
                                   const std::vector<Commit>& commits) {
  const std::string name = generation.new_log();
  std::unique_ptr<LogWriter> log = write_log(name, commits);
  next.move_to_log(name, log->end());
  generation.publish(next.manifest());
  log_ = std::move(log);
}

void WriteSession::start_new_log() {
  StoredIndex next = snapshot()->stored();
  const IndexWriter::Generation generation(files_);
  move_to_new_log(generation, next, next.restated());
  engine_.publish(std::move(next));
}

void WriteSession::install(const IndexWriter::Generation& generation, const StoredIndex& merging,
                           std::size_t first_layer, std::shared_ptr<const Layer> merged,
                           const std::shared_ptr<OpenLayer>& opened) {
  StoredIndex next = snapshot()->stored();
  const auto taken = std::span(merging.layers()).subspan(first_layer);
  const StoredIndex::Layers& layers = next.layers();
  const auto first =
      taken.empty() ? layers.end() : std::search(layers.begin(), layers.end(), taken.begin(), taken.end());
  const bool has_memtables =
      merging.memtables().empty() || &merging.memtables()[0].store() == &next.memtables()[0].store();
  if ((!taken.empty() && first == layers.end()) || !has_memtables) return;

  const std::size_t place = first - layers.begin();
  next.replace(place, place + taken.size(), merging.memtables().size(), std::move(merged));
  guarded([&] {
    move_to_new_log(generation, next, next.restated());
    engine_.publish(std::move(next), opened);
  });
  if (first_layer == 0) strategy_->forget_base();
}

bool WriteSession::is_checkpoint_due(const Snapshot& now) {
  return policy_for(now).is_checkpoint_due() && strategy_->may_change_base(now) && !now.base().is_only_state();
}

bool WriteSession::is_log_long() {
  const std::shared_ptr<const Snapshot> now = snapshot();
  return is_checkpoint_due(*now) || policy_for(*now).is_log_wasteful();
}

void WriteSession::shorten_log() {
  const std::shared_ptr<const Snapshot> now = snapshot();
  guarded([&] {
    if (is_checkpoint_due(*now) && try_checkpoint()) return;
    if (policy_for(*now).is_log_wasteful()) start_new_log();
  });
}

bool WriteSession::try_checkpoint() {
  require_second_state();
  expect_unchanged();
  const std::shared_ptr<const Snapshot> now = engine_.snapshot();
  StoredIndex next = now->stored();
  const Layer& base = now->stored().base();
  const SegmentFiles& files = base.segments()[0];
  // A checkpoint that has begun let in only readers that have the whole log.
  if (base.journal().checkpoint().empty() && !base.reader_lock().exclude_others(files_.directory())) return false;
  const auto admit = [](const Layer* layer) { layer->reader_lock().admit_others(); };
  std::unique_ptr<const Layer, decltype(admit)> excluding(&base, admit);

  const IndexWriter::Generation generation(files_);
  const bool throttled = engine_.is_being_searched();
  if (std::optional<Commit> marker = begin_checkpoint(files, base.journal(), throttled)) {
    log_->append(encode(*marker));
    now->base().apply(std::move(*marker));
    next.set_log_end(log_->end());
    engine_.publish(next);
  }
  SegmentWriter segment = generation.segment(0);
  segment.entry() = finish_checkpoint(files_.directory(), files, base.journal(), throttled);
  if (!base.journal().relabelled().empty()) {
    LabelMerge labels;
    labels.add(base.labels(), [](VectorId /*id*/) { return true; });
    labels.write(segment);
  }
  Manifest manifest = base.manifest();
  manifest.segments[0] = segment.entry();

  // A device that holds a copy of the files has to load them again.
  const bool reads_files = now->base().device() == "ssd";
  std::shared_ptr<Layer> layer = Layer::base_of(engine_.directory(), manifest, &base);
  layer->load();
  next.replace(0, 1, 0, layer);
  std::vector<Commit> commits = next.restated();
  std::erase_if(commits, [](const Commit& commit) { return commit.is_in_place(); });
  move_to_new_log(generation, next, commits);
  excluding.reset();
  if (reads_files) {
    now->base().continue_as(layer);
    engine_.publish(std::move(next));
  } else {
    recover();
  }
  return true;
}

void WriteSession::require_second_state() {
  if (const std::shared_ptr<const Snapshot> now = engine_.snapshot(); now->base().is_only_state()) {
    refuse("{} cannot hold two states of an index at once; open the index on ssd to change it", now->base().device());
  }
}

void WriteSession::regroup(const Progress& progress) {
  require_second_state();
  const std::shared_ptr<const Snapshot> now = snapshot();
  StoredIndex next = now->stored();
  const IndexWriter::Generation generation(files_);
  const MemoryBudget memory = next.memory_budget(next.settings()).lenient();
  const QuerySample queries(next.segments()[0]);
  Manifest manifest = next.manifest();
  for (const SegmentFiles& files : next.segments()) {
    SegmentWriter segment = generation.segment(files.number());
    segment.entry() = files.entry();
    const Workspace workspace =
        workspace_for(Writing::kMerge, next.shape_of(files.count()), now->settings(), memory, segment);
    const ThreadPool pool(engine_.threads(), progress);
    const WriteContext writing{next.settings(), memory, pool, segment, workspace, queries.view()};
    next.type().regroup(files, now->base().segment(files.number())->frequencies(), writing);
    add_heat(next.type(), next.shape_of(files.count()), writing);
    // The base has rows that newer parts hide or replace, so it is asked alone.
    copy_attributes(next.base_alone(), segment, pool);
    manifest.segments[files.number()] = segment.entry();
  }
  const std::shared_ptr<Layer> layer = Layer::base_of(engine_.directory(), manifest);
  layer->load();
  const std::shared_ptr<OpenLayer> opened = engine_.open_layer(layer);
  next.replace(0, 1, 0, layer);
  guarded([&] {
    move_to_new_log(generation, next, next.restated());
    engine_.publish(std::move(next), opened);
  });
}

}  // namespace tiervec
