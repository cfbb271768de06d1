// Counts how often each cluster is searched, with no cache line that threads fight over.
#pragma once

#include <list>
#include <mutex>
#include <span>
#include <vector>

#include "layout/graph/adjacency.h"

namespace tiervec {

class Frequencies {
 public:
  /// One searcher's recent clusters. They are added to the totals a few thousand at a time.
  class Log {
   public:
    explicit Log(Frequencies& totals);
    Log(const Log&) = delete;
    Log& operator=(const Log&) = delete;
    ~Log();

    template <typename Candidates>
    void add(const Candidates& clusters) {
      std::unique_lock own(mutex_);
      for (const auto& cluster : clusters) recent_.push_back(cluster.node);
      if (recent_.size() < kLength) return;
      own.unlock();
      const std::scoped_lock shared(totals_.mutex_);
      flush();
    }

   private:
    friend class Frequencies;
    static constexpr std::size_t kLength = 2048;

    /// Needs the totals' lock, which is always taken before a log's.
    void flush();

    Frequencies& totals_;
    std::mutex mutex_;
    std::vector<NodeId> recent_;
  };

  explicit Frequencies(std::size_t clusters) : counts_(clusters) {}

  /// All searches so far, those still in a log too.
  std::vector<std::uint64_t> counts();

 private:
  std::mutex mutex_;
  std::vector<std::uint64_t> counts_;
  std::list<Log*> logs_;
};

}  // namespace tiervec
