// The updates that only the log and DRAM hold, as of one commit.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "index/layers/persistent_map.h"
#include "index/layers/row_store.h"

namespace tiervec {

/// A copy is cheap, and keeps its state whatever is added to another. Only one thread at a time may add to any of them.
class Memtable {
 public:
  using Row = RowStore::Row;

  explicit Memtable(const Manifest& index)
      : store_(std::make_shared<RowStore>(index.dimension, index.type, index.metric)) {}

  /// An id that the commit hides or drops loses its row here, if it has one, and otherwise its vector in an older
  /// layer.
  void add(Commit commit, const Schema& schema);
  /// One commit that makes the same changes.
  Commit as_commit() const;

  /// kNoNode for an id that has no row, or has lost it.
  NodeId find(VectorId id) const;
  bool is_live(NodeId row) const { return row < rows_ && (count_ == rows_ || find((*store_)[row].id) == row); }
  /// In the order of their ids.
  void for_each(const std::function<void(const Row&)>& visit) const;

  /// Whether it has deleted or replaced the vector that an older layer has for this id.
  bool hides(VectorId id) const;
  std::vector<VectorId> hidden() const;

  RowStore& store() const { return *store_; }
  /// With those that are no longer live.
  std::size_t rows() const { return rows_; }
  std::size_t count() const { return count_; }
  std::size_t hidden_count() const { return hidden_count_; }
  bool empty() const { return rows_ == 0 && hidden_count_ == 0; }
  bool has_labels() const { return has_labels_; }
  VectorId largest_id() const { return largest_id_; }
  /// About the DRAM that it takes.
  std::uint64_t bytes() const;

 private:
  struct State {
    NodeId row = kNoNode;
    bool hides = false;
  };

  std::shared_ptr<RowStore> store_;
  PersistentMap<State> states_;
  std::size_t rows_ = 0;
  std::size_t count_ = 0;
  std::size_t hidden_count_ = 0;
  std::uint64_t attribute_bytes_ = 0;  // with the labels
  bool has_labels_ = false;
  VectorId largest_id_ = kNoId;
};

}  // namespace tiervec
