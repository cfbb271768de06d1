#include "index/layers/memtable.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/base/error.h"
#include "index/attributes/keys.h"

namespace tiervec {

void Memtable::add(Commit commit, const Schema& schema) {
  for (const Fields& fields : commit.added_fields) {
    attribute_bytes_ += fields.size() * sizeof(Value);
    for (std::size_t i = 0; i < fields.size(); ++i) {
      if (i >= schema.size() || (fields[i].index() != 0 && fields[i].index() != alternative_of(schema[i].type)))
        fail("the log is damaged: its attributes do not fit the index");
      for_each_key(fields[i], [&](const Key& key) {
        if (const auto* text = std::get_if<std::string_view>(&key))
          attribute_bytes_ += sizeof(std::string) + text->size();
      });
    }
  }
  if (commit.added_vectors.size() != commit.added.size() * store_->vector_bytes())
    fail("the log is damaged: its vectors do not fit the index");
  std::map<VectorId, State> changed;
  const auto state_of = [&](VectorId id) -> State& {
    const State* before = states_.find(id);
    return changed.try_emplace(id, before != nullptr ? *before : State()).first->second;
  };
  for (const auto* ids : {&commit.hidden, &commit.dropped}) {
    for (const VectorId id : *ids) {
      State& state = state_of(id);
      if (std::exchange(state.row, kNoNode) != kNoNode) {
        --count_;
      } else if (!std::exchange(state.hides, true)) {
        ++hidden_count_;
      }
    }
  }
  NodeId row = store_->append(commit, schema);
  for (const VectorId id : commit.added) {
    if (std::exchange(state_of(id).row, row++) == kNoNode) ++count_;
    largest_id_ = std::max(largest_id_, id);
  }
  rows_ = row;
  states_.put({changed.begin(), changed.end()});
  has_labels_ |= !commit.labels.empty();
  for (const auto& [id, labels] : commit.labels) attribute_bytes_ += 2 * labels.size();
}

Commit Memtable::as_commit() const {
  Commit commit{.hidden = hidden()};
  // In the order that they came, so that a replay links them as they were linked.
  for (NodeId number = 0; number < rows_; ++number) {
    if (!is_live(number)) continue;
    const Row& row = (*store_)[number];
    commit.added.push_back(row.id);
    commit.added_vectors.insert(commit.added_vectors.end(), row.vector, row.vector + store_->vector_bytes());
    if (has_labels_) commit.labels[row.id] = row.labels;
    if (row.fields.empty()) continue;
    commit.added_fields.resize(commit.added.size());
    commit.added_fields.back() = row.fields;
  }
  return commit;
}

NodeId Memtable::find(VectorId id) const {
  const State* state = states_.find(id);
  return state != nullptr ? state->row : kNoNode;
}

void Memtable::for_each(const std::function<void(const Row&)>& visit) const {
  for (const auto& [id, state] : states_.all()) {
    if (state.row != kNoNode) visit((*store_)[state.row]);
  }
}

bool Memtable::hides(VectorId id) const {
  const State* state = hidden_count_ > 0 ? states_.find(id) : nullptr;
  return state != nullptr && state->hides;
}

std::vector<VectorId> Memtable::hidden() const {
  std::vector<VectorId> ids;
  for (const auto& [id, state] : states_.all()) {
    if (state.hides) ids.push_back(id);
  }
  return ids;
}

std::uint64_t Memtable::bytes() const {
  constexpr std::uint64_t kBytesOfState =
      2 * sizeof(PersistentMap<State>::Entry);  // it is copied when arrays are joined
  return rows_ * store_->bytes_of_row() + (rows_ + hidden_count_) * kBytesOfState + attribute_bytes_;
}

}  // namespace tiervec
