// What the engine asks of a kind of index. The graph and the cluster index each implement it once.
#pragma once

#include <functional>
#include <memory>

#include "core/base/error.h"
#include "core/base/thread_pool.h"
#include "core/math/distance.h"
#include "core/os/workspace.h"
#include "index/config/memory_budget.h"
#include "index/config/settings.h"
#include "index/segment/collector.h"
#include "index/segment/delta.h"
#include "index/segment/source.h"
#include "index/segment/tiers.h"
#include "index/stopping/stopping.h"
#include "layout/graph/adjacency.h"
#include "storage/index_writer.h"
#include "storage/section_scan.h"

namespace tiervec {

struct WriteContext {
  const Settings& settings;
  const MemoryBudget& memory;
  const ThreadPool& pool;
  SegmentWriter& segment;
  const Workspace& workspace;
  VectorView queries;  ///< A sample of those that will be asked. It may have none.
};

/// One query's working memory, used again by the next.
class Searcher {
 public:
  virtual ~Searcher() = default;

  /// Offers `results` what it finds, at exact distances: at least results.k() vectors if the segment has as many.
  virtual void search(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) = 0;

  /// The same for a collector that takes only the matches, of which there is at least one.
  virtual void search_among(const Matches& matches, const Query& query, std::size_t effort, ReadStream& stream,
                            Collector& results) = 0;

  /// Gets a vector in the index's element type.
  using Visit = std::function<void(NodeId place, VectorId id, const std::byte* vector)>;

  /// Reads the vectors at `places`, which rise. A place that holds none is passed over.
  virtual void read(Nodes places, ReadStream& stream, const Visit& visit) = 0;

  void read_and_offer(const Query& query, Nodes places, ReadStream& stream, Collector& results) {
    stream.enter(Phase::kScan);
    stream.counts().vectors_scored += places.size();
    read(places, stream,
         [&](NodeId, VectorId id, const std::byte* vector) { results.offer(query.distance_to(vector), id); });
  }

  void read_and_offer(const Query& query, const Matches& matches, ReadStream& stream, Collector& results) {
    std::vector<NodeId> places(matches.all().begin(), matches.all().end());
    std::ranges::sort(places);
    read_and_offer(query, places, stream, results);
  }

  /// Later searches are not helped by the vectors at `places`, so that one can stand in for a query that was never
  /// stored. They may still offer them. The places rise, and must outlast those searches.
  void hold_out(Nodes places) { held_out_ = places; }

  /// As slope_of(), for the last search of the best k. NaN where the searcher takes no stopping rule.
  virtual double last_slope() { return NAN; }

 protected:
  Nodes held_out() const { return held_out_; }

 private:
  Nodes held_out_;
};

/// Plans changes to a segment in place. It belongs to the one writer, and is of no use after a plan that failed or was
/// not committed.
class Editor {
 public:
  virtual ~Editor() = default;

  /// `removed` are all there, and `added` are not, once those have gone. It plans nothing if they do not fit, or would
  /// change so much that the segment is better written again. A `throttled` plan leaves most of the device to searches.
  virtual std::optional<Commit> plan(std::span<const VectorId> removed, const Source& added, const ThreadPool& pool,
                                     bool throttled) = 0;
};

/// An open segment. It is shared between threads, and outlives its searchers.
class Segment {
 public:
  virtual ~Segment() = default;
  virtual std::size_t places() const = 0;
  virtual StreamShape stream_shape() const = 0;
  virtual std::unique_ptr<Searcher> make_searcher() const = 0;

  /// The effort that is used when `effort` is asked for, with 0 for the default of an index with no recall curve.
  virtual std::size_t effort_for(std::size_t effort, std::size_t k) const = 0;

  /// Sets kUsualSlopeFact for a segment that was opened without it. No search may be under way.
  virtual void calibrate(double usual_slope) = 0;

  /// How often each of its parts has been searched, for IndexType::regroup. Empty where nothing is counted.
  virtual std::vector<std::uint64_t> frequencies() const { return {}; }

  /// A segment that changes in place has an editor, and takes its commits' patches into what it keeps in DRAM.
  virtual bool changes_in_place() const { return false; }
  virtual std::unique_ptr<Editor> make_editor(const SegmentFiles& /*files*/, const Tiers& /*tiers*/) const {
    return nullptr;
  }
  virtual void apply(const Commit& /*commit*/) {}
};

/// What a build would make of vectors that have not been seen.
struct Forecast {
  std::uint64_t tier_bytes = 0;  ///< With every list full, and half of the replicas made.
  std::uint64_t dram_bytes = 0;
  std::uint64_t cache_bytes = 0;  ///< A part of `dram_bytes`.
  Options choices;                ///< The options that the memory budget settles, such as "code_bytes".

  // The DRAM of the build itself, and the disk that it needs besides if it must go part by part.
  std::uint64_t kept_bytes = 0;  ///< Held throughout, even then.
  std::uint64_t row_bytes = 0;   ///< For each vector of the part in hand.
  std::uint64_t scratch_bytes = 0;

  std::vector<std::uint64_t>
      hot_sections;  ///< The parts of `tier_bytes` that lie apart from the vectors, hottest first.
};

class IndexType {
 public:
  virtual ~IndexType() = default;

  /// The source's data may be null. Options and budgets that cannot work for such vectors are refused.
  virtual Forecast forecast(const Source& source, const Settings& settings, const MemoryBudget& memory) const = 0;

  virtual void build(const Source& source, const WriteContext& context) const = 0;

  /// Writes a segment again under the context's settings, with the delta merged in.
  virtual void rewrite(const SegmentFiles& from, const Settings& from_settings, const Delta& delta,
                       const WriteContext& context) const = 0;

  /// Writes the segment again, in the same layout, arranged for these frequencies.
  virtual void regroup(const SegmentFiles& /*from*/, std::span<const std::uint64_t> /*frequencies*/,
                       const WriteContext& context) const {
    refuse(
        "only a cluster index with layout=grouped and grouping=frequency or hot can be regrouped; this is a {} index "
        "with "
        "layout={}",
        name_in(kIndexKinds, context.settings.kind), context.settings.layout_name());
  }

  virtual std::unique_ptr<Segment> open(const SegmentFiles& files, const Settings& settings,
                                        const Tiers& tiers) const = 0;

  /// Visits each stored vector once, in the index's element type, from the files.
  virtual void for_each_vector(const SegmentFiles& files, const Settings& settings, const ScanPolicy& scan,
                               const std::function<void(VectorId, const std::byte*)>& visit) const = 0;
};

}  // namespace tiervec
