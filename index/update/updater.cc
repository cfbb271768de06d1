#include "index/update/updater.h"

#include <array>
#include <tuple>

#include "core/io/text/text.h"
#include "index/layers/attributes.h"

namespace tiervec {
namespace {

/// Rows in the index's element type. A value that an integer type cannot hold is refused, not rounded.
std::vector<std::byte> convert(const VectorView& vectors, std::size_t begin, std::size_t end, const Manifest& index) {
  const std::size_t bytes = index.vector_bytes();
  std::vector<std::byte> rows((end - begin) * bytes);
  std::vector<float> values(vectors.dimension);
  std::vector<float> stored(vectors.dimension);
  const float tolerance = element_bytes(index.type) == 1 ? 0 : 0.01F;
  for (std::size_t row = begin; row < end; ++row) {
    std::byte* into = &rows[(row - begin) * bytes];
    to_floats(row_of(vectors, row), vectors.type, values);
    from_floats(values, index.type, into);
    to_floats(into, index.type, stored);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (std::abs(stored[i] - values[i]) <= tolerance * (1 + std::abs(values[i]))) continue;
      refuse("data: row {} holds {}, which this index of {} cannot store (rows count from 0)", row, values[i],
             name_of(index.type));
    }
    if (index.metric == Metric::kCosine && is_zero(stored)) {
      refuse("data: row {} is a zero vector as {}, which has no cosine (rows count from 0)", row, name_of(index.type));
    }
  }
  return rows;
}

/// How many ids a call has, of either kind.
std::size_t count_ids(std::span<const VectorId> ids, const UpdateOptions& options) {
  if (!ids.empty() && !options.string_ids.empty()) refuse("give integer ids or string ids, but not both");
  return ids.size() + options.string_ids.size();
}

template <typename T>
std::span<const T> part_of(std::span<const T> all, std::size_t begin, std::size_t end) {
  return all.empty() ? all : all.subspan(begin, end - begin);
}

/// A request that inserts these vectors again as they are.
Request restatement(const Engine& engine, std::vector<VectorId> ids, std::vector<std::string>& labels) {
  const std::shared_ptr<const Snapshot> now = engine.snapshot();
  const StoredIndex& index = now->stored();
  Request request{.vectors = engine.fetch(ids)};
  for (const VectorId id : ids) {
    const AttributeRow row = attributes_of(index, id);
    Fields& fields = request.fields.emplace_back();
    for (std::size_t attribute = 0; attribute < index.schema().size(); ++attribute)
      fields.push_back(row.value(attribute));
    if (!index.has_labels()) continue;
    const auto [part, at] = now->locate(id).value();
    const std::size_t layers = index.layers().size();
    labels.push_back(part < layers ? index.layers()[part]->labels().of(id)
                                   : index.memtables()[part - layers].store()[at.place].labels);
  }
  request.ids = std::move(ids);
  request.labels = labels;
  return request;
}

}  // namespace

Inserted Updater::insert(const VectorView& vectors, std::span<const VectorId> ids, const UpdateOptions& options) {
  std::shared_ptr<const Snapshot> now = engine_.snapshot();
  const Manifest& opened = now->stored().manifest();
  const Manifest index{.dimension = opened.dimension, .type = opened.type, .metric = opened.metric};
  now.reset();
  if (vectors.dimension != index.dimension) {
    refuse("the vectors have dimension {}, but the index has dimension {}", vectors.dimension, index.dimension);
  }
  validate(vectors, index.metric, "data");
  validate_ids(ids, vectors.count);
  validate_labels(options.labels, vectors.count);
  for (std::size_t row = 0; row < vectors.count && vectors.type != index.type; ++row)
    convert(vectors, row, row + 1, index);

  count_ids(ids, options);
  GivenAttributes given(options.string_ids, options.attributes, vectors.count);
  const bool has_fields = !options.string_ids.empty() || !options.attributes.empty();
  if (const std::scoped_lock lock(writing_); vectors.count > 0) {
    session().expect_ids(!options.string_ids.empty());
    if (has_fields) session().declare(given);
  }

  const VectorId first_id = ids.empty() ? reserve_ids(vectors.count) : kNoId;
  Inserted inserted{options.string_ids.empty() ? first_id : kNoId};
  inserted.replaced = commit_batches(vectors.count, options, [&](std::size_t begin, std::size_t end) {
    Request request{std::vector<VectorId>(end - begin), convert(vectors, begin, end, index),
                    part_of(options.labels, begin, end), part_of(options.string_ids, begin, end)};
    for (std::size_t row = begin; row < end; ++row) {
      request.ids[row - begin] = ids.empty() ? first_id + static_cast<VectorId>(row) : ids[row];
      if (has_fields) given.put(row, request.fields.emplace_back());
    }
    return commit(std::move(request));
  });
  // An index that is only being loaded is spared the linking.
  if (!engine_.was_searched()) return inserted;
  if (const std::scoped_lock lock(writing_); merger_) merger_->settle(vectors.count);
  engine_.link();
  return inserted;
}

std::size_t Updater::remove(std::span<const VectorId> ids, const UpdateOptions& options) {
  if (const auto bad = std::ranges::find_if(ids, [](VectorId id) { return id < 0; }); bad != ids.end()) {
    refuse("row {} has the id {}, but ids cannot be negative", bad - ids.begin(), *bad);
  }
  const std::size_t count = count_ids(ids, options);
  return count - commit_batches(count, options, [&](std::size_t begin, std::size_t end) {
           Request request{.ids = std::vector<VectorId>(end - begin, kNoId),
                           .string_ids = part_of(options.string_ids, begin, end)};
           std::ranges::copy(part_of(ids, begin, end), request.ids.begin());
           return commit(std::move(request));
         });
}

void Updater::set_attributes(std::span<const VectorId> ids, const UpdateOptions& options) {
  const std::size_t count = count_ids(ids, options);
  validate_ids(ids, count);
  GivenAttributes given(options.string_ids, options.attributes, count);
  const auto id_of = [&](const Snapshot& now, std::size_t row) {
    if (ids.empty()) return find_string_id(now.stored(), options.string_ids[row]);
    return now.locate(ids[row]) ? ids[row] : kNoId;
  };
  {
    const std::scoped_lock lock(writing_);
    const std::shared_ptr<const Snapshot> now = session().snapshot();
    for (std::size_t row = 0; row < count; ++row) {
      if (id_of(*now, row) != kNoId) continue;
      refuse("row {}: the index has no vector with the id {}", row,
             ids.empty() ? excerpt(options.string_ids[row]) : std::to_string(ids[row]));
    }
    session().declare(given);
  }
  // The lock is held from the reading to the commit, so that no other update is undone.
  commit_batches(count, options, [&](std::size_t begin, std::size_t end) {
    const std::scoped_lock lock(writing_);
    std::vector<VectorId> live;
    std::vector<std::size_t> rows;
    for (std::size_t row = begin; row < end; ++row) {
      const VectorId id = id_of(*session().snapshot(), row);
      if (id == kNoId) continue;
      live.push_back(id);
      rows.push_back(row);
    }
    std::vector<std::string> labels;
    Request request = restatement(engine_, std::move(live), labels);
    for (std::size_t i = 0; i < rows.size(); ++i) given.put(rows[i], request.fields[i]);
    if (!rows.empty()) session().commit(std::array{&request});
    return rows.size();
  });
}

VectorId Updater::reserve_ids(std::size_t count) {
  const std::scoped_lock lock(writing_);
  largest_reserved_ = std::max(largest_reserved_, session().snapshot()->largest_id());
  if (largest_reserved_ > INT64_MAX - std::max<VectorId>(static_cast<VectorId>(count), 1)) {
    refuse("there are no ids left after the index's largest, {}; give the vectors ids", largest_reserved_);
  }
  return std::exchange(largest_reserved_, largest_reserved_ + static_cast<VectorId>(count)) + 1;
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
    Merger::Lock lock(writing_);
    if (merger_) merger_->after_commit(end - begin, lock);
  }
  return known;
}

std::size_t Updater::commit(Request request) {
  Waiting own{std::move(request)};
  {
    const std::scoped_lock lock(queueing_);
    queue_.push_back(&own);
  }
  const std::scoped_lock lock(writing_);
  if (!own.is_done) {
    std::vector<Waiting*> group;
    {
      const std::scoped_lock queue_lock(queueing_);
      group.swap(queue_);
    }
    std::exception_ptr error;
    try {
      std::vector<Request*> requests(group.size());
      std::ranges::transform(group, requests.begin(), [](Waiting* waiting) { return &waiting->request; });
      session().commit(requests);
    } catch (...) {
      error = std::current_exception();
    }
    for (Waiting* waiting : group) std::tie(waiting->is_done, waiting->error) = std::pair(true, error);
  }
  if (own.error) std::rethrow_exception(own.error);
  return own.request.known;
}

void Updater::compact(const Progress& progress) {
  Merger::Lock lock(writing_);
  session();
  merger_->compact(progress, lock);
}

void Updater::regroup(const Progress& progress) {
  Merger::Lock lock(writing_);
  if (!merger_) {
    const std::shared_ptr<const Snapshot> searched = engine_.snapshot();
    WriteSession passing(engine_);
    if (&searched->base() != &passing.snapshot()->base())
      fail("the index in {} has changed since it was opened; open it again", engine_.directory().string());
    return passing.regroup(progress);
  }
  merger_->interrupt(lock);
  session_->regroup(progress);
}

void Updater::wait_for_merges() {
  Merger::Lock lock(writing_);
  if (merger_) merger_->wait(lock);
  lock.unlock();
  engine_.link();
}

bool Updater::refresh() {
  Merger::Lock lock(writing_);
  const bool has_changed = !session_ && engine_.refresh();  // beside this writer there is no other
  lock.unlock();
  engine_.link();
  return has_changed;
}

WriteSession& Updater::session() {
  if (!session_) session_ = std::make_unique<WriteSession>(engine_);
  if (!merger_) merger_ = std::make_unique<Merger>(engine_, *session_, writing_);
  return *session_;
}

}  // namespace tiervec
