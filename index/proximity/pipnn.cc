#include "index/proximity/pipnn.h"

#include <memory>
#include <numeric>

#include "core/base/checksum.h"
#include "core/math/sample.h"
#include "index/proximity/list_maker.h"
#include "index/proximity/partition/buckets.h"
#include "index/proximity/partition/candidate_records.h"
#include "index/proximity/partition/gatherer.h"
#include "index/proximity/partition/leaves.h"
#include "index/proximity/visited_filter.h"

namespace tiervec {
namespace {

struct Shape {
  explicit Shape(const GraphParameters& options)
      : buckets_of_point(std::clamp<std::size_t>(options.effort / 10, 2, kMostNearestRows)),
        leaf{.neighbours = std::clamp<std::size_t>(options.degree / 16, 4, kMostNearestRows - 1)} {}

  /// The words of a point's record from one bucket, about.
  std::size_t record_words() const { return 4 + leaf.fanout * leaf.neighbours * 3 / 2; }

  std::size_t buckets_of_point;  ///< At most.
  LeafShape leaf;
};

class Pipnn {
 public:
  Pipnn(const BytePoints& points, const std::vector<bool>& is_left_out, const Mending* mending,
        const GraphParameters& options, const Workspace& workspace, std::uint64_t more_bytes, const ThreadPool& pool)
      : points_(points),
        is_left_out_(is_left_out),
        mending_(mending),
        options_(options),
        shape_(options),
        workspace_(workspace),
        room_bytes_(workspace.step_bytes() + (workspace.is_bounded() ? more_bytes : 0)),
        pool_(pool),
        gatherer_(points, workspace) {}

  /// As many buckets at a time as memory holds.
  std::unique_ptr<CandidateRecords> find_candidates(std::uint64_t key) {
    const auto members_within = [&](std::size_t times_records) {
      const std::uint64_t each = points_.point_bytes() + times_records * sizeof(NodeId) * shape_.record_words();
      return static_cast<std::size_t>(std::min<std::uint64_t>(room_bytes_ / each, kMaxVectors * 64));
    };
    pool_.begin_phase("splitting");
    const Buckets buckets(points_, is_left_out_, {shape_.buckets_of_point, members_within(2) / 4}, options_.seed,
                          workspace_, pool_);
    pool_.begin_phase("linking");
    // A bucket at work takes several times the bytes of its records, and many threads have all of them at work.
    const std::size_t at_once = members_within(pool_.threads() <= 2 ? 2 : 6);
    if (!workspace_.is_bounded())
      return std::make_unique<BucketRecords>(link(buckets.members(0, buckets.sizes().size(), pool_), pool_));
    std::vector<std::size_t> starts;
    for (std::size_t bucket = 0, members = at_once; bucket < buckets.sizes().size(); ++bucket) {
      if ((members += buckets.sizes()[bucket]) <= at_once) continue;
      starts.push_back(bucket);
      members = buckets.sizes()[bucket];
    }
    starts.push_back(buckets.sizes().size());
    auto records = std::make_unique<PackedRecords>();
    for (std::size_t part = 0; part + 1 < starts.size(); ++part) {
      const ThreadPool pool = pool_.for_part("linking parts", part, starts.size() - 1);
      const auto make = [&](const Workspace::Append& append) {
        pack(BucketRecords(link(buckets.members(starts[part], starts[part + 1], pool), pool)), append);
      };
      records->add(workspace_.keep(checksum_of(bytes_of(std::array<std::uint64_t, 3>{key, at_once, part})), make));
    }
    pool_.report("linking parts", starts.size() - 1, starts.size() - 1);
    return records;
  }

  Adjacency make_lists(CandidateRecords& records) {
    pool_.begin_phase("pruning");
    Adjacency graph(points_.count(), options_.degree, workspace_);
    const std::size_t at_once = nodes_within(room_bytes_ / (mending_ != nullptr ? 12 : 4));
    CandidateLists lists;
    for (std::size_t first = 0; first < graph.count(); first += at_once) {
      const std::size_t count = std::min(at_once, graph.count() - first);
      records.take(first, first + count, lists, pool_);
      if (mending_ != nullptr) lists = with_old_edges(first, lists, graph);
      for (std::size_t from = 0, to = 0; from < count; from = to) {
        to = want_candidates(first, from, lists);
        const BytePoints& points = gatherer_.gather(pool_);
        const std::size_t grain = std::clamp<std::size_t>((to - from) / (32 * pool_.threads()), 32, 512);
        pool_.run("", to - from, grain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
          ListMaker maker({options_.degree, options_.alpha});
          VisitedFilter seen;
          std::vector<NodeId> places;
          for (std::size_t i = from + begin; i < from + end; ++i) {
            if (lists[i].empty()) continue;
            places.resize(lists[i].size());
            seen.reset(kSeenForEachEdge * options_.degree);
            places.resize(seen.filter_visited(lists[i], places.data()));
            for (NodeId& place : places) place = gatherer_.place_of(place);
            for (const NodeId place : maker.choose(gatherer_.place_of(first + i), places, points))
              graph.append(first + i, gatherer_.node_at(place));
          }
        });
        gatherer_.clear();
      }
      pool_.report("pruning", first + count, graph.count());
    }
    return graph;
  }

 private:
  static constexpr std::size_t kSeenForEachEdge = 16;

  /// The nodes whose candidates are taken at a time.
  std::size_t nodes_within(std::uint64_t bytes) const {
    constexpr std::size_t kNodesForThreadInDram = 16'384;
    if (!workspace_.is_bounded()) return std::min(pool_.threads() * kNodesForThreadInDram, points_.count() / 8 + 1024);
    return bytes / (pipnn_candidate_bytes(options_) + pool_.threads() * sizeof(std::size_t)) + 1;
  }

  /// Adds what the nodes from `first` on had before. One that has neither gained nor lost a candidate keeps its list,
  /// and is left with no candidates.
  CandidateLists with_old_edges(std::size_t first, const CandidateLists& found, Adjacency& graph) const {
    constexpr std::size_t kGrain = 2048;
    const auto is_kept = [&](NodeId other) { return !is_left_out_[other]; };
    CandidateLists all{{}, std::vector<std::size_t>(found.ends.size())};
    pool_.run("", all.ends.size(), kGrain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t i = begin; i < end; ++i) {
        if (is_left_out_[first + i]) continue;
        const Nodes old = mending_->candidates[first + i];
        if (found[i].empty() && !mending_->has_lost[first + i]) {
          graph.assign(first + i, old);
        } else {
          all.ends[i] = found[i].size() + std::ranges::count_if(old, is_kept);
        }
      }
    });
    all.make_room();
    pool_.run("", all.ends.size(), kGrain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t i = begin; i < end; ++i) {
        if (all[i].empty()) continue;
        NodeId* out = std::ranges::copy_if(mending_->candidates[first + i], &all.all[all.start(i)], is_kept).out;
        std::ranges::copy(found[i], out);
      }
    });
    return all;
  }

  /// Wants the points of the nodes from `first + from` on, and their candidates', until half the room is about full.
  /// Returns where it stopped.
  std::size_t want_candidates(std::size_t first, std::size_t from, const CandidateLists& lists) {
    if (gatherer_.bytes_for_each() == 0) return lists.ends.size();
    do {
      // As many as would fit if all their candidates were new.
      const std::uint64_t room = room_bytes_ / 2 - std::min(room_bytes_ / 2, gatherer_.wanted_bytes());
      const std::size_t fitting =
          std::ranges::upper_bound(lists.ends, lists.start(from) + room / gatherer_.bytes_for_each()) -
          lists.ends.begin();
      const std::size_t to = std::max(fitting, from + 1);
      pool_.run("", to - from, 128, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
        for (std::size_t i = from + begin; i < from + end; ++i) {
          if (!lists[i].empty()) gatherer_.want(std::array{static_cast<NodeId>(first + i)});
        }
        gatherer_.want(Nodes(lists.all).first(lists.start(from + end)).subspan(lists.start(from + begin)));
      });
      from = to;
    } while (from < lists.ends.size() && gatherer_.wanted_bytes() < room_bytes_ / 2 * 7 / 8);
    return from;
  }

  /// Each bucket's members become its records, which name points by their places in the gatherer.
  std::vector<std::vector<NodeId>> link(std::vector<std::vector<NodeId>> buckets, const ThreadPool& pool) {
    const auto is_new = [&](NodeId node) { return mending_ == nullptr || mending_->is_new[node]; };
    pool.run("", buckets.size(), 16, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t i = begin; i < end; ++i) {
        if (std::ranges::none_of(buckets[i], is_new)) buckets[i].clear();
        gatherer_.want(buckets[i]);
      }
    });
    const BytePoints& points = gatherer_.gather(pool_);
    // The largest go first, so that the threads end together.
    std::vector<std::uint32_t> by_size = row_range(0, buckets.size());
    std::ranges::sort(by_size, std::greater(), [&](std::uint32_t i) { return buckets[i].size(); });
    pool.run("linking", buckets.size(), 1, [&](std::size_t rank, std::size_t /*end*/, std::size_t /*worker*/) {
      const std::size_t i = by_size[rank];
      std::vector<bool> are_new(buckets[i].size());
      for (std::size_t member = 0; member < are_new.size(); ++member) {
        are_new[member] = is_new(buckets[i][member]);
        buckets[i][member] = gatherer_.place_of(buckets[i][member]);
      }
      buckets[i] = link_in_leaves(points, buckets[i], are_new, shape_.leaf, options_.seed);
      if (workspace_.is_bounded()) prune_records(buckets[i], points);
    });
    return buckets;
  }

  /// Records that go to files are pruned first, while their points are in the cache. A list gets candidates
  /// from many buckets, so a stricter rule for each loses little.
  void prune_records(std::vector<NodeId>& records, const BytePoints& points) const {
    ListMaker maker({options_.degree, std::midpoint(1.0F, options_.alpha)});
    auto out = records.begin();
    for (Nodes left = records; !left.empty();) {
      const NodeId node = left[0];
      const Nodes chosen = left[1] == 0 ? Nodes() : maker.choose(node, left.subspan(2, left[1]), points);
      left = left.subspan(2 + left[1]);
      *out++ = node;
      *out++ = chosen.size();
      out = std::ranges::copy(chosen, out).out;
    }
    records = {records.begin(), out};
  }

  /// Writes what link() has just given.
  void pack(BucketRecords records, const Workspace::Append& append) {
    const std::size_t at_once = nodes_within(room_bytes_ / 8);
    CandidateLists lists;
    for (std::size_t first = 0; first < gatherer_.wanted_count(); first += at_once) {
      records.take(first, std::min(first + at_once, gatherer_.wanted_count()), lists, pool_);
      PackedRecords::pack(
          first, lists, [&](NodeId place) { return gatherer_.node_at(place); }, append, pool_);
    }
    gatherer_.clear();
  }

  const BytePoints& points_;
  const std::vector<bool>& is_left_out_;
  const Mending* mending_;
  const GraphParameters& options_;
  Shape shape_;
  const Workspace& workspace_;
  std::uint64_t room_bytes_;
  const ThreadPool& pool_;
  Gatherer gatherer_;
};

}  // namespace

std::size_t pipnn_candidate_bytes(const GraphParameters& options) {
  const Shape shape(options);
  return shape.buckets_of_point * shape.record_words() * sizeof(NodeId);
}

Adjacency build_pipnn(const BytePoints& points, const std::vector<bool>& is_left_out, const GraphParameters& options,
                      const Workspace& workspace, std::uint64_t more_bytes, std::uint64_t key, const ThreadPool& pool,
                      const Mending* mending) {
  Pipnn builder(points, is_left_out, mending, options, workspace, more_bytes, pool);
  return builder.make_lists(*builder.find_candidates(key));
}

}  // namespace tiervec
