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

/// Stored vectors that are hidden from a search, since one of them serves as its query.
struct HeldOut {
  std::vector<NodeId> places;  ///< They rise.
  std::vector<VectorId> ids;

  bool has(VectorId id) const { return std::ranges::find(ids, id) != ids.end(); }
};

/// Runs on the calling thread.
class TrialSearch {
 public:
  TrialSearch(const WrittenSegment& segment, const StreamShape& shape,
              const std::function<std::unique_ptr<Searcher>()>& make_searcher);

  /// Of its statistics, only the effort and the reads are set. `held_out` is empty, or has one for each query.
  Results run(const VectorView& queries, std::size_t k, std::size_t effort, std::span<const HeldOut> held_out = {});
  /// Searcher::last_slope() for each query of the last run.
  std::span<const double> slopes() const { return slopes_; }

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
  std::vector<double> slopes_;
  Worker worker_;
};

std::uint64_t bytes_at_home(const SegmentEntry& entry, Home home);

/// What the build's memory leaves for searches beside the open segment. Nothing, if the segment itself does not fit.
std::optional<std::uint64_t> room_for_trial(const IndexType& type, const Source& source, const WriteContext& context);

/// A written segment, open, with a search of it for each thread of pool().
class SegmentTrial {
 public:
  SegmentTrial(const IndexType& type, const Source& source, std::string_view device, const WriteContext& context,
               const TraceHook& trace = {});

  const SegmentFiles& files() const { return written_.files(); }
  Segment& segment() const { return *segment_; }
  const ThreadPool& pool() const { return pool_; }
  TrialSearch& search_of(std::size_t worker);

 private:
  Workspace::WholeRoom room_;
  ThreadPool pool_;
  WrittenSegment written_;
  std::unique_ptr<Segment> segment_;
  std::vector<std::unique_ptr<TrialSearch>> searches_;  // each is made when it is first used
};

}  // namespace tiervec
