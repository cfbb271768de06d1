#include "index/proximity/pipnn.h"

#include <numeric>

#include "core/base/checksum.h"
#include "core/math/sample.h"
#include "index/proximity/list_maker.h"
#include "index/proximity/partition/buckets.h"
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

/// The records of link_in_leaves() for every bucket. They are taken out in the order of the nodes.
class CandidateRecords {
 public:
  void add(std::vector<std::vector<NodeId>> buckets) {
    for (std::vector<NodeId>& words : buckets) left_.emplace_back(in_dram_.emplace_back(std::move(words)));
  }

  /// In a file, each bucket's words come after their count.
  static void write(const std::vector<std::vector<NodeId>>& buckets, const Workspace::Append& append) {
    for (const std::vector<NodeId>& words : buckets) {
      append(bytes_of(std::array{std::uint64_t{words.size()}}));
      append(bytes_of(words));
    }
  }
  void add(Mapping file, std::size_t buckets) {
    Nodes words = files_.emplace_back(std::move(file)).as<const NodeId>();
    for (std::size_t i = 0; i < buckets; ++i) {
      PageWindow::touch(words.data());
      left_.push_back(words.subspan(2, load<std::uint64_t>(words.data())));
      words = words.subspan(2 + left_.back().size());
    }
  }

  /// The candidates of the nodes from `first` up to `end`. Those of node first + i end at ends[i].
  void take(NodeId first, NodeId end, std::vector<NodeId>& candidates, std::vector<std::size_t>& ends,
            const ThreadPool& pool) {
    // Each slice of buckets has its own room in each node's candidates, so slices can be copied at once.
    const std::size_t slices = pool.threads();
    std::vector places(slices, std::vector<std::size_t>(end - first));
    const auto for_each = [&](bool is_last, auto visit) {
      pool.run("", slices, 1, [&](std::size_t slice, std::size_t /*end*/, std::size_t /*worker*/) {
        for (std::size_t bucket = slice * left_.size() / slices; bucket < (slice + 1) * left_.size() / slices;
             ++bucket) {
          Nodes words = left_[bucket];
          for (std::size_t count = 0; !words.empty(); words = words.subspan(2 + words[1])) {
            if (count++ % kRecordsForTouch == 0) PageWindow::touch(words.data());
            if (words[0] >= end) break;
            visit(words[0] - first, places[slice][words[0] - first], words.subspan(2, words[1]));
          }
          if (is_last) left_[bucket] = words;
        }
      });
    };
    for_each(false, [](std::size_t /*i*/, std::size_t& size, Nodes some) { size += some.size(); });
    ends.resize(end - first);
    pool.run("", ends.size(), kSumsAtOnce / slices, [&](std::size_t begin, std::size_t stop, std::size_t /*worker*/) {
      for (std::size_t i = begin; i < stop; ++i) {
        ends[i] = 0;
        for (std::vector<std::size_t>& slice : places) ends[i] += std::exchange(slice[i], ends[i]);
      }
    });
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    if (candidates.size() < ends.back()) candidates.resize(ends.back());
    for_each(true, [&](std::size_t i, std::size_t& place, Nodes some) {
      std::ranges::copy(some, candidates.data() + (i == 0 ? 0 : ends[i - 1]) + place);
      place += some.size();
    });
  }

 private:
  static constexpr std::size_t kRecordsForTouch = 64;
  static constexpr std::size_t kSumsAtOnce = 65'536;

  std::vector<std::vector<NodeId>> in_dram_;
  std::vector<Mapping> files_;
  std::vector<Nodes> left_;
};

class Pipnn {
 public:
  Pipnn(const BytePoints& points, const GraphParameters& options, const Workspace& workspace, std::uint64_t more_bytes,
        const ThreadPool& pool)
      : points_(points),
        options_(options),
        shape_(options),
        workspace_(workspace),
        room_bytes_(workspace.step_bytes() + (workspace.is_bounded() ? more_bytes : 0)),
        pool_(pool),
        gatherer_(points, workspace) {}

  /// As many buckets at a time as memory holds.
  void find_candidates(const std::vector<bool>& is_left_out, std::uint64_t key) {
    const auto members_within = [&](std::size_t times_records) {
      const std::uint64_t each = points_.point_bytes() + times_records * sizeof(NodeId) * shape_.record_words();
      return static_cast<std::size_t>(std::min<std::uint64_t>(room_bytes_ / each, kMaxVectors * 64));
    };
    pool_.begin_phase("splitting");
    const Buckets buckets(points_, is_left_out, {shape_.buckets_of_point, members_within(2) / 4}, options_.seed,
                          workspace_, pool_);
    pool_.begin_phase("linking");
    // A bucket at work takes several times the bytes of its records, and many threads have all of them at work.
    const std::size_t at_once = members_within(pool_.threads() <= 2 ? 2 : 6);
    if (!workspace_.is_bounded()) return records_.add(link(buckets.members(0, buckets.sizes().size(), pool_), pool_));
    std::vector<std::size_t> starts;
    for (std::size_t bucket = 0, members = at_once; bucket < buckets.sizes().size(); ++bucket) {
      if ((members += buckets.sizes()[bucket]) <= at_once) continue;
      starts.push_back(bucket);
      members = buckets.sizes()[bucket];
    }
    starts.push_back(buckets.sizes().size());
    for (std::size_t part = 0; part + 1 < starts.size(); ++part) {
      const ThreadPool pool = pool_.for_part("linking parts", part, starts.size() - 1);
      const auto make = [&](const Workspace::Append& append) {
        CandidateRecords::write(link(buckets.members(starts[part], starts[part + 1], pool), pool), append);
      };
      records_.add(workspace_.keep(checksum_of(bytes_of(std::array<std::uint64_t, 3>{key, at_once, part})), make),
                   starts[part + 1] - starts[part]);
    }
    pool_.report("linking parts", starts.size() - 1, starts.size() - 1);
  }

  Adjacency make_lists() {
    constexpr std::size_t kNodesForThreadInDram = 16'384;
    pool_.begin_phase("pruning");
    Adjacency graph(points_.count(), options_.degree, workspace_);
    const std::size_t node_bytes = pipnn_candidate_bytes(options_) + pool_.threads() * sizeof(std::size_t);
    const std::size_t at_once = workspace_.is_bounded()
                                    ? room_bytes_ / 4 / node_bytes + 1
                                    : std::min(pool_.threads() * kNodesForThreadInDram, graph.count() / 8 + 1024);
    std::vector<NodeId> candidates;
    std::vector<std::size_t> ends;
    for (std::size_t first = 0; first < graph.count(); first += at_once) {
      const std::size_t count = std::min(at_once, graph.count() - first);
      records_.take(first, first + count, candidates, ends, pool_);
      const auto candidates_of = [&](std::size_t i) {
        return Nodes(candidates).first(ends[i]).subspan(i == 0 ? 0 : ends[i - 1]);
      };
      for (std::size_t from = 0, to = 0; from < count; from = to) {
        to = want_candidates(first, from, candidates, ends);
        const BytePoints& points = gatherer_.gather(pool_);
        const std::size_t grain = std::clamp<std::size_t>((to - from) / (32 * pool_.threads()), 32, 512);
        pool_.run("", to - from, grain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
          ListMaker maker({options_.degree, options_.alpha});
          VisitedFilter seen;
          std::vector<NodeId> places;
          for (std::size_t i = from + begin; i < from + end; ++i) {
            places.resize(candidates_of(i).size());
            seen.reset(2 * places.size());
            places.resize(seen.filter_visited(candidates_of(i), places.data()));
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
  /// Wants the points of the nodes from `first + from` on, and their candidates', until half the room is about full.
  /// Returns where it stopped.
  std::size_t want_candidates(std::size_t first, std::size_t from, Nodes candidates,
                              std::span<const std::size_t> ends) {
    if (gatherer_.bytes_for_each() == 0) return ends.size();
    const auto start_of = [&](std::size_t i) { return i == 0 ? 0 : ends[i - 1]; };
    do {
      // As many as would fit if all their candidates were new.
      const std::uint64_t room = room_bytes_ / 2 - std::min(room_bytes_ / 2, gatherer_.wanted_bytes());
      const std::size_t fitting =
          std::ranges::upper_bound(ends, start_of(from) + room / gatherer_.bytes_for_each()) - ends.begin();
      const std::size_t to = std::max(fitting, from + 1);
      pool_.run("", to - from, 128, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
        gatherer_.want(row_range(first + from + begin, first + from + end));
        gatherer_.want(candidates.first(start_of(from + end)).subspan(start_of(from + begin)));
      });
      from = to;
    } while (from < ends.size() && gatherer_.wanted_bytes() < room_bytes_ / 2 * 7 / 8);
    return from;
  }

  /// Each bucket's members become its records.
  std::vector<std::vector<NodeId>> link(std::vector<std::vector<NodeId>> buckets, const ThreadPool& pool) {
    pool.run("", buckets.size(), 16, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t i = begin; i < end; ++i) gatherer_.want(buckets[i]);
    });
    const BytePoints& points = gatherer_.gather(pool_);
    pool.run("linking", buckets.size(), 1, [&](std::size_t i, std::size_t /*end*/, std::size_t /*worker*/) {
      std::vector<NodeId> places(buckets[i].size());
      std::ranges::transform(buckets[i], places.begin(), [&](NodeId node) { return gatherer_.place_of(node); });
      buckets[i] = link_in_leaves(points, places, buckets[i], shape_.leaf, options_.seed);
    });
    gatherer_.clear();
    return buckets;
  }

  const BytePoints& points_;
  const GraphParameters& options_;
  Shape shape_;
  const Workspace& workspace_;
  std::uint64_t room_bytes_;
  const ThreadPool& pool_;
  Gatherer gatherer_;
  CandidateRecords records_;
};

}  // namespace

std::size_t pipnn_candidate_bytes(const GraphParameters& options) {
  const Shape shape(options);
  return shape.buckets_of_point * shape.record_words() * sizeof(NodeId);
}

Adjacency build_pipnn(const BytePoints& points, const std::vector<bool>& is_left_out, const GraphParameters& options,
                      const Workspace& workspace, std::uint64_t more_bytes, std::uint64_t key, const ThreadPool& pool) {
  Pipnn builder(points, options, workspace, more_bytes, pool);
  builder.find_candidates(is_left_out, key);
  return builder.make_lists();
}

}  // namespace tiervec
