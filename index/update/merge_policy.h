// Decides which parts of an index are merged, and when.
#pragma once

#include <optional>

#include "index/layers/stored_index.h"

namespace tiervec {

/// A merge takes the newest layers.
struct MergePlan {
  std::size_t first_layer = 0;  ///< With the number of layers, it takes none, and makes a new run.
  bool takes_memtables = false;
  /// The vectors that it writes again. It is 0 where the merge must not be put off, however much it costs.
  std::size_t cost = 0;
  std::size_t end_layer = SIZE_MAX;  ///< A merge that is resumed leaves the layers that have come since.
};

/// A layer takes in the newer ones once they are a quarter of its size. So a vector is written a number of times that
/// grows with the logarithm of the index, and so does the number of layers that a query searches.
class MergePolicy {
 public:
  /// `settings` are those that the index is open with.
  MergePolicy(const StoredIndex& index, const Settings& settings);

  struct Limits {
    std::size_t first_free = 0;  ///< The layers before it are taken.
    bool are_memtables_free = true;
    std::size_t most_cost = SIZE_MAX;
    bool wants_flush = false;  ///< Even of a memtable that is not full.
  };

  /// The largest merge that is due.
  std::optional<MergePlan> plan(const Limits& limits) const;
  /// The merge of the base that was stopped, which took so many layers.
  MergePlan resume(std::size_t layers) const;
  /// Whether, before a commit of so many rows, there were far more runs or memtable rows than merges should leave.
  bool was_behind(std::size_t rows) const;
  /// Whether what is left of so many rows is better searched in a run. A memtable has no codes, so long vectors are
  /// slow there.
  bool is_worth_flush(std::size_t rows) const;
  /// Whether a merge of the base is quick enough for writers to wait behind the memtables that it holds.
  bool is_base_small() const { return base_threshold() <= capacity_; }

  /// The changes that may be committed while a merge of so many vectors runs, before the next one like it is due.
  std::size_t room_beside(const MergePlan& plan, std::size_t vectors) const;

  bool is_checkpoint_due() const;
  /// Whether most of the log is padding, or changes that have been undone.
  bool is_log_wasteful() const;

 private:
  std::size_t base_threshold() const;
  bool is_full(const Memtable& memtable) const;

  const StoredIndex& index_;
  std::size_t merge_after_;
  std::uint64_t memtable_bytes_;
  std::size_t capacity_;  // the changes that a memtable is meant to hold
  std::uint64_t log_limit_;
};

}  // namespace tiervec
