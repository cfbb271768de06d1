// Gathers the changes of one commit on top of a snapshot. Each step sees those before it.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "index/engine/engine.h"
#include "index/update/new_rows.h"

namespace tiervec {

/// Refuses an empty one.
void validate_filter_of_delete(std::string_view filter);

/// Only the index's writer may make one, and it commits or drops it before it changes anything else. A step that is
/// refused has changed nothing.
class Transaction {
 public:
  Transaction(const Engine& engine, std::shared_ptr<const Snapshot> now);

  const Snapshot& snapshot() const { return *now_; }
  const Schema& schema() const { return schema_; }
  bool empty() const { return changes_.empty() && schema_ == now_->stored().schema(); }
  VectorId largest_id() const;

  /// Refuses rows whose ids are not of the index's kind, or whose values do not fit its attributes. An index with no
  /// vectors may take up string ids.
  GivenAttributes::Joined check(const NewRows& rows) const;
  /// Takes the rows from `begin` on whose stored vectors are given. Returns how many of their ids were there.
  std::size_t insert(const NewRows& rows, std::size_t begin, std::vector<std::byte> vectors);
  /// Inserts live vectors again, with the values of their rows in the place of those that they had.
  void set_attributes(const GivenAttributes& given, std::span<const VectorId> ids, std::span<const std::size_t> rows);
  void declare(const GivenAttributes& given) { schema_ = given.join(schema_).schema(); }

  /// The integer id that a string id has or had, or kNoId.
  VectorId id_named(const std::string& string_id) const;
  /// Says whether the id was there.
  bool remove(VectorId id);
  std::size_t remove_where(const std::string& filter);

  /// With `restates_labels`, it also names the ids that are left with none. The transaction is then used up.
  Commit take_commit(bool restates_labels);

 private:
  struct Row {
    const std::byte* vector = nullptr;
    std::string labels;
    Fields fields;
  };

  bool is_live(VectorId id) const;

  const Engine& engine_;
  std::shared_ptr<const Snapshot> now_;
  Schema schema_;
  std::map<VectorId, std::unique_ptr<Row>> changes_;  // null where the vector is deleted
  std::map<std::string, VectorId> named_;
  std::deque<std::vector<std::byte>> vectors_;
  bool has_inserted_ = false;
  bool has_labels_ = false;
};

}  // namespace tiervec
