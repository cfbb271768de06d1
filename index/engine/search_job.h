// One call of search(): it spreads each query over the shards, the runs and the memtables of a snapshot.
#pragma once

#include <chrono>
#include <memory>
#include <vector>

#include "core/threads/mutex.h"
#include "index/engine/job_filters.h"
#include "index/engine/part_search.h"
#include "index/engine/snapshot.h"
#include "index/segment/answers.h"

namespace tiervec {

class SearchJob {
 public:
  /// Refuses wrong arguments. The queries must outlive it, but the options need not. With `records`, it keeps each
  /// query's steps there.
  SearchJob(std::shared_ptr<const Snapshot> snapshot, const VectorView& queries, const SearchOptions& options,
            std::vector<QueryRecord>* records = nullptr);

  /// The job must outlive it.
  Call call(std::size_t most_workers);
  /// Throws a SearchError if any query failed.
  Results finish(RunReport report);

 private:
  struct Part {
    Collector::IsHidden is_hidden;
    bool has_hidden = false;
    Efforts efforts;
  };

  void answer(std::size_t query, QueryScratch& scratch, ReadStream& stream);
  void search_parts(std::size_t query, QueryScratch& scratch, ReadStream& stream);
  Breakdown breakdown() const;
  void search_base(std::size_t query, QueryScratch& scratch, ReadStream& stream);
  void search_layer(std::size_t query, std::size_t layer, std::size_t shard, QueryScratch& scratch, ReadStream& stream);

  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  std::shared_ptr<const Snapshot> snapshot_;
  VectorView queries_;
  JobFilters filters_;
  std::vector<std::string> attributes_;
  Answers answers_;
  std::size_t effort_;
  std::size_t shards_to_ask_;
  double stored_per_live_ = 1;
  std::vector<Part> parts_;

  std::optional<double> far_distance_;  // where the effort is the curve's
  std::atomic<std::uint64_t> far_queries_ = 0;

  std::vector<QueryRecord>* records_;
  const bool is_tracked_;
  mutable Mutex tracking_;
  TrackedTotals tracked_ GUARDED_BY(tracking_);
};

}  // namespace tiervec
