#include "index/update/updater.h"

#include "core/io/text/text.h"
#include "index/layers/attributes.h"

namespace tiervec {
namespace {

/// Returns how many ids a delete has.
std::size_t validate_removal(std::span<const VectorId> ids, const RowData& rows) {
  if (const auto bad = std::ranges::find_if(ids, [](VectorId id) { return id < 0; }); bad != ids.end()) {
    refuse("row {} has the id {}, but ids cannot be negative", bad - ids.begin(), *bad);
  }
  return count_ids(ids, rows);
}

VectorId id_of_row(const Transaction& transaction, std::span<const VectorId> ids, const RowData& rows,
                   std::size_t row) {
  return ids.empty() ? transaction.id_named(text_at(*rows.string_ids, row)) : ids[row];
}

std::size_t remove_rows(Transaction& transaction, std::span<const VectorId> ids, const RowData& rows, std::size_t begin,
                        std::size_t end) {
  std::size_t known = 0;
  for (std::size_t row = begin; row < end; ++row)
    known += transaction.remove(id_of_row(transaction, ids, rows, row)) ? 1 : 0;
  return known;
}

Schema altered(Schema schema, const AttributeTypes& declared, std::span<const std::string> dropped) {
  for (const std::string& name : dropped) {
    if (declared.contains(name)) refuse("the attribute '{}' cannot be both declared and dropped", excerpt(name));
    schema.erase(schema.begin() + static_cast<std::ptrdiff_t>(choose_attribute(schema, name)));
  }
  for (auto& [name, type] : schema) {
    if (declared.contains(name) && parse_attribute_type(name, declared.at(name)) != AttributeType::kUnknown)
      type = AttributeType::kUnknown;
  }
  return GivenAttributes({}, declared, 0).join(std::move(schema)).schema();
}

}  // namespace

Inserted Updater::insert(const VectorView& vectors, std::span<const VectorId> ids, const RowData& rows,
                         const UpdateOptions& options) {
  NewRows fresh(engine_.snapshot()->stored().manifest(), vectors, ids, rows, options.schema);
  {
    const MutexLock lock(writing_);
    Transaction transaction = session().begin();
    transaction.check(fresh);
    reserve_ids(transaction, fresh);
    if (vectors.count == 0) transaction.declare(fresh.attributes);
    session().commit(std::move(transaction));
  }
  Inserted inserted{rows.string_ids ? kNoId : fresh.first_id};
  inserted.replaced = commit_batches(vectors.count, options, [&](std::size_t begin, std::size_t end) {
    std::vector<std::byte> stored = fresh.stored_vectors(begin, end);
    return commit([&](Transaction& transaction) { return transaction.insert(fresh, begin, std::move(stored)); });
  });
  link_if_searched(vectors.count);
  return inserted;
}

// An index that is only being loaded is spared the linking.
void Updater::link_if_searched(std::size_t inserted) {
  if (!engine_.was_searched()) return;
  if (const MutexLock lock(writing_); merger_) merger_->settle(inserted);
  engine_.link();
}

std::size_t Updater::remove(std::span<const VectorId> ids, const RowData& rows, const UpdateOptions& options) {
  const std::size_t count = validate_removal(ids, rows);
  return count - commit_batches(count, options, [&](std::size_t begin, std::size_t end) {
           return commit([&](Transaction& transaction) { return remove_rows(transaction, ids, rows, begin, end); });
         });
}

void Updater::set_attributes(std::span<const VectorId> ids, const RowData& rows, const UpdateOptions& options) {
  const std::size_t count = count_ids(ids, rows);
  validate_ids(ids, count);
  const GivenAttributes given(rows, options.schema, count);
  const auto live_id = [&](const Transaction& transaction, std::size_t row) {
    const VectorId id = id_of_row(transaction, ids, rows, row);
    return id != kNoId && transaction.snapshot().locate(id) ? id : kNoId;
  };
  {
    const MutexLock lock(writing_);
    Transaction transaction = session().begin();
    for (std::size_t row = 0; row < count; ++row) {
      if (live_id(transaction, row) != kNoId) continue;
      refuse("row {}: the index has no vector with the id {}", row,
             ids.empty() ? excerpt(text_at(*rows.string_ids, row)) : std::to_string(ids[row]));
    }
    transaction.declare(given);
    if (count == 0) session().commit(std::move(transaction));
  }
  // The lock is held from the reading to the commit, so that no other update is undone.
  commit_batches(count, options, [&](std::size_t begin, std::size_t end) {
    const MutexLock lock(writing_);
    Transaction transaction = session().begin();
    std::vector<VectorId> live;
    std::vector<std::size_t> live_rows;
    for (std::size_t row = begin; row < end; ++row) {
      const VectorId id = live_id(transaction, row);
      if (id == kNoId) continue;
      live.push_back(id);
      live_rows.push_back(row);
    }
    transaction.set_attributes(given, live, live_rows);
    session().commit(std::move(transaction));
    return live.size();
  });
}

void Updater::apply(const BatchStep& step, Transaction& transaction, Written& written) {
  if (step.filter) {
    written.deleted += transaction.remove_where(*step.filter);
  } else if (!step.vectors) {
    written.deleted += remove_rows(transaction, step.ids, step.rows, 0, validate_removal(step.ids, step.rows));
  } else {
    NewRows fresh(transaction.snapshot().stored().manifest(), *step.vectors, step.ids, step.rows, step.schema);
    reserve_ids(transaction, fresh);
    written.replaced += transaction.insert(fresh, 0, fresh.stored_vectors(0, fresh.vectors.count));
    written.inserted += fresh.vectors.count;
    if (written.first_id == kNoId && !step.rows.string_ids && fresh.vectors.count > 0)
      written.first_id = fresh.first_id;
  }
}

Written Updater::write(std::span<const BatchStep> steps) {
  Written written;
  {
    const MutexLock lock(writing_);
    Transaction transaction = session().begin();
    const VectorId reserved = largest_reserved_;
    for (const BatchStep& step : steps) {
      try {
        apply(step, transaction, written);
      } catch (const InputError& error) {
        largest_reserved_ = reserved;
        if (steps.size() == 1) throw;
        refuse("call {} of the batch: {}", &step - steps.data() + 1, error.what());
      }
    }
    session().commit(std::move(transaction));
    merger_->after_commit(written.inserted + written.deleted);
  }
  if (written.inserted > 0) link_if_searched(written.inserted);
  return written;
}

void Updater::alter(const AttributeTypes& declared, std::span<const std::string> dropped) {
  const MutexLock lock(writing_);
  const auto alteration_of = [&](const Transaction& transaction) {
    return Alteration(transaction.snapshot().stored(), altered(transaction.schema(), declared, dropped));
  };
  if (Transaction transaction = session().begin(); alteration_of(transaction).only_declares()) {
    transaction.declare(GivenAttributes({}, declared, 0));
    return session().commit(std::move(transaction));
  }
  merger_->interrupt();
  session().alter(alteration_of(session().begin()));
  merger_->after_commit(0);
}

void Updater::reserve_ids(const Transaction& transaction, NewRows& rows) {
  if (!rows.ids.empty()) return;
  const auto count = static_cast<VectorId>(rows.vectors.count);
  const VectorId largest = std::max(largest_reserved_, transaction.largest_id());
  if (largest > INT64_MAX - std::max<VectorId>(count, 1)) {
    refuse("there are no ids left after the index's largest, {}; give the vectors ids", largest);
  }
  rows.first_id = largest + 1;
  largest_reserved_ = largest + count;
}

std::size_t Updater::commit_batches(std::size_t count, const UpdateOptions& options,
                                    const std::function<std::size_t(std::size_t, std::size_t)>& commit_rows) {
  if (options.batch == 0) refuse("a batch must have at least 1 row");
  std::size_t known = 0;
  for (std::size_t done = 0; done < count;) {
    const std::size_t end = done + std::min(options.batch, count - done);
    const std::size_t begin = std::exchange(done, end);
    known += commit_rows(begin, end);
    if (options.committed) options.committed(done);
    const MutexLock lock(writing_);
    if (merger_) merger_->after_commit(end - begin);
  }
  return known;
}

std::size_t Updater::commit(Step step) {
  Waiting own{std::move(step)};
  {
    const MutexLock lock(queueing_);
    queue_.push_back(&own);
  }
  const MutexLock lock(writing_);
  if (!own.is_done) {
    std::vector<Waiting*> group;
    {
      const MutexLock queue_lock(queueing_);
      group.swap(queue_);
    }
    commit_group(group);
  }
  if (own.error) std::rethrow_exception(own.error);
  return own.known;
}

void Updater::commit_group(std::span<Waiting* const> group) {
  for (Waiting* waiting : group) waiting->is_done = true;
  try {
    Transaction transaction = session().begin();
    for (Waiting* waiting : group) {
      try {
        waiting->known = waiting->step(transaction);
      } catch (const InputError&) {
        waiting->error = std::current_exception();  // another caller has changed the attributes since it was checked
      }
    }
    session().commit(std::move(transaction));
  } catch (...) {
    for (Waiting* waiting : group) waiting->error = std::current_exception();
  }
}

void Updater::hold_still(const std::function<void(const std::shared_ptr<const Snapshot>&)>& read) {
  if (const std::shared_ptr<const Snapshot> now = engine_.snapshot(); !now->base().changes_in_place()) return read(now);
  const MutexLock lock(writing_);
  read(engine_.snapshot());
}

void Updater::compact(const Progress& progress) {
  const MutexLock lock(writing_);
  session();
  merger_->compact(progress);
}

void Updater::regroup(const Progress& progress) {
  const MutexLock lock(writing_);
  if (!merger_) {
    const std::shared_ptr<const Snapshot> searched = engine_.snapshot();
    WriteSession passing(engine_);
    if (&searched->base() != &passing.snapshot()->base())
      fail_as_replaced(engine_.directory(), "another writer has merged it");
    return passing.regroup(progress);
  }
  merger_->interrupt();
  session_->regroup(progress);
}

void Updater::wait_for_merges() {
  if (const MutexLock lock(writing_); merger_) merger_->wait();
  engine_.link();
}

bool Updater::refresh() {
  bool has_changed = false;
  {
    const MutexLock lock(writing_);
    if (session_) session_->expect_unchanged();  // beside this writer there is no other
    has_changed = !session_ && engine_.refresh();
  }
  engine_.link();
  return has_changed;
}

void Updater::stop_writing() {
  const MutexLock lock(writing_);
  std::unique_ptr<Merger> merger = std::move(merger_);
  if (merger) merger->finish();
  {
    const MutexUnlock unlock(writing_);
    merger.reset();  // it waits for its threads, which take the lock
  }
  session_.reset();
  largest_reserved_ = kNoId;
}

WriteSession& Updater::session() {
  if (!session_) session_ = std::make_unique<WriteSession>(engine_);
  if (!merger_) merger_ = std::make_unique<Merger>(engine_, *session_, writing_);
  return *session_;
}

}  // namespace tiervec
