// The candidates that leaves have found for nodes, until their lists are made.
#pragma once

#include <functional>
#include <vector>

#include "core/base/thread_pool.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

/// The candidates of some nodes in a row. A node's may repeat.
struct CandidateLists {
  std::vector<NodeId> all;        ///< It may be longer than the lists.
  std::vector<std::size_t> ends;  ///< Of each node's, in `all`.

  std::size_t start(std::size_t i) const { return i == 0 ? 0 : ends[i - 1]; }
  Nodes operator[](std::size_t i) const { return Nodes(all).first(ends[i]).subspan(start(i)); }
  /// `ends` holds each node's count, and gets its end.
  void make_room();
};

/// Records are taken out once, in the order of the nodes.
class CandidateRecords {
 public:
  virtual ~CandidateRecords() = default;
  virtual void take(NodeId first, NodeId end, CandidateLists& into, const ThreadPool& pool) = 0;
};

/// Those of link_in_leaves() for some buckets, in DRAM.
class BucketRecords final : public CandidateRecords {
 public:
  explicit BucketRecords(std::vector<std::vector<NodeId>> buckets)
      : buckets_(std::move(buckets)), left_(buckets_.begin(), buckets_.end()) {}

  void take(NodeId first, NodeId end, CandidateLists& into, const ThreadPool& pool) override;

 private:
  std::vector<std::vector<NodeId>> buckets_;
  std::vector<Nodes> left_;
};

/// Records in files. A file has at most one for a node, with each candidate once, as the gap from the one before. Near
/// buckets find many of the same candidates, and near nodes have near numbers, so that is far shorter.
class PackedRecords final : public CandidateRecords {
 public:
  /// Appends the records of the nodes from `first` on. `name_of` gives their numbers in the file, in the same order.
  static void pack(NodeId first, const CandidateLists& lists, const std::function<NodeId(NodeId)>& name_of,
                   const Workspace::Append& append, const ThreadPool& pool);

  /// From Workspace::keep().
  void add(Mapping file);

  /// Each node's candidates rise, however they were shared between the files.
  void take(NodeId first, NodeId end, CandidateLists& into, const ThreadPool& pool) override;

 private:
  struct Record {
    NodeId node = 0;
    std::uint32_t count = 0;
    const std::byte* gaps = nullptr;
  };
  struct Reader {
    Mapping file;
    Bytes left;
    NodeId last_node = 0;
    std::vector<Record> taken;

    void take_before(NodeId end);
  };

  std::vector<Reader> readers_;
};

}  // namespace tiervec
