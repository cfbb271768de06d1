#include "index/update/transaction.h"

#include "core/io/text/text.h"
#include "index/engine/match_cursor.h"
#include "index/layers/attributes.h"

namespace tiervec {

void validate_filter_of_delete(std::string_view filter) {
  if (trim(filter).empty()) refuse("the filter is empty, and would delete every vector; give a condition");
}

Transaction::Transaction(const Engine& engine, std::shared_ptr<const Snapshot> now)
    : engine_(engine), now_(std::move(now)), schema_(now_->stored().schema()) {}

VectorId Transaction::largest_id() const {
  return std::max(now_->largest_id(), changes_.empty() ? kNoId : changes_.rbegin()->first);
}

bool Transaction::is_live(VectorId id) const {
  const auto changed = changes_.find(id);
  return changed != changes_.end() ? changed->second != nullptr : now_->locate(id).has_value();
}

VectorId Transaction::id_named(const std::string& string_id) const {
  const auto found = named_.find(string_id);
  return found != named_.end() ? found->second : find_string_id(now_->stored(), string_id);
}

GivenAttributes::Joined Transaction::check(const NewRows& rows) const {
  const bool has_strings = number_of_string_ids(schema_).has_value();
  if (has_strings && !rows.data.string_ids && rows.vectors.count > 0)
    refuse("the index has string ids, so each new vector needs one");
  if (rows.data.string_ids && !has_strings && (now_->stored().count() > 0 || has_inserted_))
    refuse("the index has integer ids, so it cannot take strings");
  return rows.attributes.join(schema_);
}

std::size_t Transaction::insert(const NewRows& rows, std::size_t begin, std::vector<std::byte> vectors) {
  const GivenAttributes::Joined given = check(rows);
  schema_ = given.schema();
  const std::size_t bytes = rows.shape.vector_bytes();
  const std::vector<std::byte>& kept = vectors_.emplace_back(std::move(vectors));
  std::size_t replaced = 0;
  for (std::size_t at = 0, row = begin; at < kept.size(); at += bytes, ++row) {
    VectorId id = rows.ids.empty() ? rows.first_id + static_cast<VectorId>(row) : rows.ids[row];
    if (rows.data.string_ids) {
      std::string name = text_at(*rows.data.string_ids, row);
      if (const VectorId own = id_named(name); own != kNoId) id = own;
      named_[std::move(name)] = id;
    }
    auto change = std::make_unique<Row>(Row{&kept[at], rows.data.labels ? text_at(*rows.data.labels, row) : ""});
    given.put(row, change->fields);
    replaced += is_live(id) ? 1 : 0;
    changes_[id] = std::move(change);
  }
  has_inserted_ |= !kept.empty();
  has_labels_ |= rows.data.labels != nullptr;
  return replaced;
}

void Transaction::set_attributes(const GivenAttributes& given, std::span<const VectorId> ids,
                                 std::span<const std::size_t> rows) {
  const StoredIndex& index = now_->stored();
  const GivenAttributes::Joined joined = given.join(schema_);
  const std::byte* vector = vectors_.emplace_back(engine_.fetch(ids)).data();
  schema_ = joined.schema();
  has_labels_ |= index.has_labels();
  for (std::size_t i = 0; i < ids.size(); ++i, vector += index.manifest().vector_bytes()) {
    auto change = std::make_unique<Row>(Row{vector, now_->labels_of(ids[i], now_->locate(ids[i]).value())});
    const AttributeRow before = attributes_of(index, ids[i]);
    for (std::size_t attribute = 0; attribute < index.schema().size(); ++attribute)
      change->fields.push_back(before.value(attribute));
    joined.put(rows[i], change->fields);
    changes_[ids[i]] = std::move(change);
  }
}

bool Transaction::remove(VectorId id) {
  if (id == kNoId || !is_live(id)) return false;
  changes_[id] = nullptr;
  return true;
}

std::size_t Transaction::remove_where(const std::string& filter) {
  constexpr std::size_t kMatchesAtOnce = 1 << 16;
  validate_filter_of_delete(filter);
  const StoredIndex& index = now_->stored();
  const Filter parsed = Filter::parse(filter, schema_, has_labels_ || index.has_labels() || index.count() == 0);
  std::size_t deleted = 0;
  for (auto& [id, change] : changes_) {
    const Row* row = change.get();
    const auto has_label = [&](std::string_view label) { return has_label_in(row->labels, label); };
    if (row == nullptr || !parsed.holds(has_label, [&](std::size_t at) { return field_of(row->fields, at); })) continue;
    change.reset();
    ++deleted;
  }
  MatchCursor cursor(engine_, now_, parsed);
  for (std::vector<MatchCursor::Match> some; !(some = cursor.next(kMatchesAtOnce, nullptr)).empty();) {
    for (const MatchCursor::Match& match : some) deleted += changes_.try_emplace(match.id).second ? 1 : 0;
  }
  return deleted;
}

Commit Transaction::take_commit(bool restates_labels) {
  const StoredIndex& index = now_->stored();
  Commit commit;
  if (schema_ != index.schema()) commit.schema = schema_;
  for (auto& [id, row] : changes_) {
    if (const auto found = now_->locate(id))
      (found->part < index.layers().size() ? commit.hidden : commit.dropped).push_back(id);
    if (restates_labels || (has_labels_ && row)) commit.labels[id] = row ? std::move(row->labels) : "";
    if (!row) continue;
    commit.added.push_back(id);
    commit.added_vectors.insert(commit.added_vectors.end(), row->vector, row->vector + index.manifest().vector_bytes());
    if (row->fields.empty()) continue;
    commit.added_fields.resize(commit.added.size());
    commit.added_fields.back() = std::move(row->fields);
  }
  if (index.count() + commit.added.size() - commit.hidden.size() - commit.dropped.size() > kMaxVectors) {
    refuse("an index that is updated may have at most {} vectors", kMaxVectors);
  }
  changes_.clear();
  return commit;
}

}  // namespace tiervec
