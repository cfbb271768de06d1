// One committed state of an index, on its devices.
#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "index/engine/open_layer.h"
#include "runtime/worker_pool.h"

namespace tiervec {

/// What one query in flight works with.
struct QueryScratch final : ScratchSpace {
  explicit QueryScratch(const Manifest& index) : query(index.metric, index.type, index.dimension) {}

  Query query;
  std::vector<std::vector<std::unique_ptr<Searcher>>>
      searchers;  ///< By layer and shard, each made when it is first used.
  RowStore::Search memtable_search;
  Collector results;
  Collector part_results;
  Tracker tracker;
  std::vector<std::pair<float, std::uint32_t>> shards;
};

/// The open layers of an index, as workers see them. It outlasts the commits that add no layer.
class Stack final : public QueryTarget {
 public:
  /// One is null where it has nothing for this rank to search.
  using Layers = std::vector<std::shared_ptr<OpenLayer>>;

  Stack(Layers layers, const Manifest& index, std::size_t in_flight);

  const Layers& layers() const { return layers_; }
  const std::vector<Device*>& devices() const { return devices_; }
  /// Also turns the stream to that layer's devices.
  Searcher& searcher(std::size_t layer, std::size_t shard, QueryScratch& scratch, ReadStream& stream) const;

  std::unique_ptr<Worker> make_worker(std::size_t most_fibers) const override;
  bool adopt(Worker& worker) const override {
    return worker.loads() == layers_[0]->settings().loads && worker.turn_to(devices_, shape_);
  }
  std::unique_ptr<ScratchSpace> make_scratch() const override;
  bool has_slow_reads() const override { return has_slow_reads_; }

 private:
  Layers layers_;
  Manifest vectors_;
  std::size_t in_flight_;
  std::vector<Device*> devices_;
  std::vector<std::uint32_t> first_devices_;
  StreamShape shape_;
  bool has_slow_reads_ = false;
};

class Snapshot {
 public:
  struct Location {
    std::size_t part = 0;
    OpenLayer::Place at;  ///< In a memtable, the place is the row.
  };

  /// It opens the layers that neither `earlier` nor `opened` has. Both may be null.
  Snapshot(StoredIndex stored, const Opening& opening, const Snapshot* earlier,
           const std::shared_ptr<OpenLayer>& opened);

  const StoredIndex& stored() const { return stored_; }
  const std::shared_ptr<const Stack>& stack() const { return stack_; }
  OpenLayer& base() const { return *stack_->layers()[0]; }
  const Settings& settings() const { return base().settings(); }

  /// Where the live vector of an id is.
  std::optional<Location> locate(VectorId id) const;
  /// Of the live vector at this location, with commas between them.
  std::string labels_of(VectorId id, const Location& location) const;
  /// Gives the answers their string ids, and the attributes that are named.
  void describe_answers(std::span<const std::string> names, Results& results) const;
  /// It may be of a vector that has been deleted.
  VectorId largest_id() const;
  Info info() const;

 private:
  StoredIndex stored_;
  std::shared_ptr<const Stack> stack_;
};

/// Its stack, counted with this reference to the snapshot: all threads share the stack's own count.
inline std::shared_ptr<const QueryTarget> target_of(const std::shared_ptr<const Snapshot>& snapshot) {
  return {snapshot, snapshot->stack().get()};
}

}  // namespace tiervec
