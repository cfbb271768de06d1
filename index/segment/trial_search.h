// Searches a segment that has been written but not published, so that its writer can judge it.
#pragma once

#include "index/segment/index_type.h"
#include "runtime/worker.h"

namespace tiervec {

/// The sections of a SegmentWriter, on a device.
class WrittenSegment {
 public:
  WrittenSegment(SegmentWriter& segment, const Source& source, std::string_view device, const TraceHook& trace = {});
  WrittenSegment(const WrittenSegment&) = delete;
  WrittenSegment& operator=(const WrittenSegment&) = delete;

  const SegmentFiles& files() const { return files_; }
  const Tiers& tiers() const { return tiers_; }

 private:
  Manifest manifest_;
  SegmentFiles files_;
  Tiers tiers_;
};

/// A stored vector that serves as a query, and is hidden from its own search.
struct HeldOut {
  NodeId place = kNoNode;
  VectorId id = kNoId;
};

/// Runs on the calling thread.
class TrialSearch {
 public:
  TrialSearch(const WrittenSegment& segment, const StreamShape& shape,
              const std::function<std::unique_ptr<Searcher>()>& make_searcher);

  /// Of its statistics, only the effort and the reads are set. `held_out` is empty, or has one for each query.
  Results run(const VectorView& queries, std::size_t k, std::size_t effort, std::span<const HeldOut> held_out = {});

  /// Searcher::read().
  void read(Nodes places, const Searcher::Visit& visit);

 private:
  struct Scratch {
    Query query;
    std::unique_ptr<Searcher> searcher;
    Collector results;
  };

  Metric metric_;
  std::vector<Scratch> scratch_;
  Worker worker_;
};

}  // namespace tiervec
