// Goes through the live vectors of a snapshot that pass a filter, exactly, at a cost in proportion to the filter's
// candidates.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "index/engine/engine.h"

namespace tiervec {

/// Nothing may change the snapshot's base in place while it is used.
class MatchCursor {
 public:
  struct Match {
    VectorId id = kNoId;
    Snapshot::Location location;
    AttributeRow attributes;
  };

  /// With no filter, all pass. The engine must outlive it.
  MatchCursor(const Engine& engine, std::shared_ptr<const Snapshot> now, std::optional<Filter> filter);

  const Snapshot& snapshot() const { return *now_; }
  /// A new cursor over the same vectors, in the same order.
  MatchCursor rewound() const { return {engine_, now_, filter_}; }

  /// Up to so many, and none only at the end. Their vectors are appended to `vectors`, unless it is null.
  std::vector<Match> next(std::size_t most, std::vector<std::byte>* vectors);
  /// For a cursor that is new. It is then at its end.
  std::uint64_t count();

 private:
  bool is_memtable() const { return part_ >= now_->stored().layers().size(); }
  const Memtable& memtable() const { return now_->stored().memtables()[part_ - now_->stored().layers().size()]; }
  const OpenLayer& layer() const { return *now_->stack()->layers()[part_]; }
  /// Moves to the next segment or memtable, and says whether there is one.
  bool advance();
  std::vector<NodeId> take_places(std::size_t most);
  std::vector<Match> live_at(Nodes places, std::vector<std::byte>* vectors) const;
  std::size_t count_hidden() const;

  const Engine& engine_;
  std::shared_ptr<const Snapshot> now_;
  std::optional<Filter> filter_;
  std::size_t part_ = 0;
  std::size_t shard_ = 0;
  bool has_begun_ = false;
  // Of the current segment or memtable. Without a filter, its places are counted through, not listed.
  std::unique_ptr<Matches> matches_;
  std::vector<NodeId> listed_;
  std::shared_ptr<const Bitmap> occupied_;
  std::size_t taken_ = 0;
  std::size_t end_ = 0;
};

}  // namespace tiervec
