#include "index/proximity/pipnn.h"

#include <cmath>
#include <numeric>

#include "core/base/checksum.h"
#include "core/math/sample.h"
#include "index/proximity/leaves.h"
#include "index/proximity/prune.h"
#include "index/proximity/visited_filter.h"

namespace tiervec {
namespace {
double envd(const char* n, double d) {
  const char* v = getenv(n);
  return v ? atof(v) : d;
}

struct Shape {
  explicit Shape(const GraphParameters& options)
      : buckets_of_point(envd("F1", std::clamp<std::size_t>(options.effort / 12, 2, kMostNearestRows))),
        leaf{(size_t)envd("LEAF", 256), (size_t)envd("F2", 3),
             (size_t)envd("K", std::clamp<std::size_t>(options.degree / 10, 2, kMostNearestRows - 1)),
             (size_t)envd("LL", 1)} {}

  /// The words of a point's record from one bucket, about.
  std::size_t record_words() const { return 4 + leaf.fanout * leaf.neighbours * 3 / 2; }

  std::size_t buckets_of_point;
  LeafShape leaf;
};

/// Some points of a workspace, copied to DRAM in one pass. Those that are in DRAM already are used as they are.
class Gatherer {
 public:
  Gatherer(const BytePoints& all, const Workspace& workspace)
      : all_(all), place_of_(workspace.is_bounded() ? all.count() : 0, kNoNode) {}

  void want(Nodes nodes) {
    if (place_of_.empty()) return;
    for (const NodeId node : nodes) wanted_ += std::exchange(place_of_[node], 0) == kNoNode ? 1 : 0;
  }
  std::uint64_t wanted_bytes() const { return wanted_ * (all_.point_bytes() + sizeof(NodeId)); }

  const BytePoints& gather(const ThreadPool& pool) {
    if (place_of_.empty()) return all_;
    nodes_.reserve(wanted_);
    for (NodeId node = 0; node < place_of_.size(); ++node) {
      if (place_of_[node] == kNoNode) continue;
      place_of_[node] = nodes_.size();
      nodes_.push_back(node);
    }
    return gathered_.emplace(all_, nodes_, pool);
  }
  NodeId place_of(NodeId node) const { return place_of_.empty() ? node : place_of_[node]; }
  NodeId node_at(NodeId place) const { return place_of_.empty() ? place : nodes_[place]; }

  void clear() {
    for (const NodeId node : std::exchange(nodes_, {})) place_of_[node] = kNoNode;
    gathered_.reset();
    wanted_ = 0;
  }

 private:
  const BytePoints& all_;
  std::vector<NodeId> place_of_;
  std::size_t wanted_ = 0;
  std::vector<NodeId> nodes_;
  std::optional<BytePoints> gathered_;
};

/// Which buckets each point is in. A leader that draws more points than fit in memory has several.
class Buckets {
 public:
  Buckets(const BytePoints& points, const std::vector<bool>& is_left_out, std::size_t fanout, std::size_t most_members,
          std::uint64_t seed, const Workspace& workspace, const ThreadPool& pool)
      : is_left_out_(is_left_out) {
    constexpr std::size_t kGrain = 2048;
    const BytePoints leaders(points, choose_leaders(fanout, most_members, seed), pool);
    const std::vector<NodeId> all = row_range(0, leaders.count());
    fanout_ = std::min(fanout, all.size());
    nearest_ = {points.count() * fanout_, workspace};
    pool.run("", points.count(), kGrain, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
      for (std::size_t i = begin; i < end; ++i) points.touch(i), PageWindow::touch(&nearest_.all()[i * fanout_]);
      nearest_rows(points.matrix(), row_range(begin, end), leaders.matrix(), all, fanout_, &nearest_[begin * fanout_]);
    });
    std::vector<std::size_t> sizes(all.size());
    for_each([&](NodeId /*node*/, std::size_t leader) { ++sizes[leader]; });
    for (std::size_t leader = 0; leader < sizes.size(); ++leader) {
      first_of_leader_.push_back(sizes_.size());
      const std::size_t pieces = divide_up(sizes[leader], most_members);
      for (std::size_t i = 0; i < pieces; ++i) sizes_.push_back((sizes[leader] + i) / pieces);
    }
  }

  const std::vector<std::size_t>& sizes() const { return sizes_; }

  /// Of the buckets from `first` up to `end`, each in rising order.
  std::vector<std::vector<NodeId>> members(std::size_t first, std::size_t end) const {
    std::vector<std::vector<NodeId>> members(end - first);
    for (std::size_t i = 0; i < members.size(); ++i) members[i].reserve(sizes_[first + i]);
    std::vector<std::size_t> bucket_of = first_of_leader_;
    std::vector<std::size_t> room = sizes_;
    for_each([&](NodeId node, std::size_t leader) {
      std::size_t& bucket = bucket_of[leader];
      if (bucket - first < members.size()) members[bucket - first].push_back(node);
      if (--room[bucket] == 0) ++bucket;
    });
    return members;
  }

 private:
  /// With about the root of the count, this split and the next cost alike.
  std::vector<NodeId> choose_leaders(std::size_t fanout, std::size_t most_members, std::uint64_t seed) const {
    const auto count = static_cast<std::size_t>(std::ranges::count(is_left_out_, false));
    const auto balanced = static_cast<std::size_t>(envd("LF", 1) * std::sqrt(count));
    const std::vector<NodeId> ranks =
        sample_rows(count, std::min(std::max(balanced, 2 * count * fanout / most_members), kMostCandidateRows), seed);
    std::vector<NodeId> leaders;
    for (NodeId node = 0, rank = 0; leaders.size() < ranks.size(); ++node) {
      if (!is_left_out_[node] && rank++ == ranks[leaders.size()]) leaders.push_back(node);
    }
    return leaders;
  }

  template <typename Visit>
  void for_each(Visit visit) const {
    for (NodeId node = 0; node < is_left_out_.size(); ++node) {
      if (is_left_out_[node]) continue;
      for (const std::uint16_t leader : nearest_.span(node * fanout_, fanout_)) visit(node, leader);
    }
  }

  const std::vector<bool>& is_left_out_;
  std::size_t fanout_ = 0;
  Table<std::uint16_t> nearest_;
  std::vector<std::size_t> first_of_leader_;
  std::vector<std::size_t> sizes_;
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
  void take(NodeId first, NodeId end, std::vector<NodeId>& candidates, std::vector<std::size_t>& ends) {
    const auto for_each = [&](Nodes words, auto visit) {
      for (; !words.empty(); words = words.subspan(2 + words[1])) {
        PageWindow::touch(words.data());
        if (words[0] >= end) break;
        visit(words[0] - first, words.subspan(2, words[1]));
      }
      return words;
    };
    ends.assign(end - first + 1, 0);
    for (const Nodes words : left_) for_each(words, [&](NodeId i, Nodes some) { ends[i + 1] += some.size(); });
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    candidates.resize(ends.back());
    for (Nodes& words : left_) {
      words = for_each(words, [&](NodeId i, Nodes some) {
        std::ranges::copy(some, candidates.data() + ends[i]);
        ends[i] += some.size();
      });
    }
  }

 private:
  std::vector<std::vector<NodeId>> in_dram_;
  std::vector<Mapping> files_;
  std::vector<Nodes> left_;
};

/// Makes one node's list at a time.
class ListMaker {
 public:
  explicit ListMaker(const GraphParameters& options) : rule_{options.degree, options.alpha} {}

  /// `candidates` may name a node more than once.
  Nodes choose(NodeId node, Nodes candidates, const BytePoints& points, const Gatherer& places) {
    seen_.reset(std::min(candidates.size(), kMostSifted));
    nodes_.resize(candidates.size());
    nodes_.resize(seen_.filter_visited(candidates, nodes_.data()));
    for (NodeId& other : nodes_) other = places.place_of(other);
    const NodeId own = places.place_of(node);
    distances_.resize(nodes_.size());
    points.distances(own, nodes_, distances_.data());
    scored_.resize(nodes_.size());
    for (std::size_t i = 0; i < nodes_.size(); ++i) scored_[i] = {distances_[i], nodes_[i]};
    if (scored_.size() > (size_t)kHashAt * rule_.degree) keep_nearest_in_each_direction(points.matrix(), own);
    const Nodes chosen = pruner_.prune_in_batches(own, scored_, rule_, [&](NodeId from, Nodes to, float* out) {
      byte_distances(points.matrix(), from, to, out);
    });
    nodes_.resize(chosen.size());
    std::ranges::transform(chosen, nodes_.begin(), [&](NodeId place) { return places.node_at(place); });
    return nodes_;
  }

 private:
  static constexpr std::size_t kMostSifted = 1 << 14;
  const double kHashAt = envd("HASH", 4);

  /// PiPNN's pruning by hashed direction, which bounds the work for a hub. The points were turned at random, so the
  /// signs of a few coordinates of an edge are those of random projections.
  void keep_nearest_in_each_direction(const ByteMatrix& points, NodeId own) {
    const std::size_t bits = std::bit_width(rule_.degree) + 2;
    const auto coordinate = [&](NodeId point, std::size_t bit) {
      return points.terms[point].scale * static_cast<float>(points.row(point)[bit * (points.width / bits)] - kByteZero);
    };
    nearest_.assign(std::size_t{1} << bits, {INFINITY, kNoNode});
    for (const Candidate& candidate : scored_) {
      std::size_t hash = 0;
      for (std::size_t bit = 0; bit < bits; ++bit)
        hash = 2 * hash + (coordinate(candidate.node, bit) > coordinate(own, bit) ? 1 : 0);
      nearest_[hash] = std::min(nearest_[hash], candidate);
    }
    scored_.clear();
    std::ranges::copy_if(nearest_, std::back_inserter(scored_), [](Candidate one) { return one.node != kNoNode; });
  }

  PruneRule rule_;
  VisitedFilter seen_;
  std::vector<NodeId> nodes_;
  std::vector<float> distances_;
  std::vector<Candidate> scored_;
  std::vector<Candidate> nearest_;
  Pruner pruner_;
};

class Pipnn {
 public:
  Pipnn(const BytePoints& points, const GraphParameters& options, const Workspace& workspace, const ThreadPool& pool)
      : points_(points),
        options_(options),
        shape_(options),
        workspace_(workspace),
        pool_(pool),
        gatherer_(points, workspace) {}

  /// As many buckets at a time as memory holds.
  void find_candidates(const std::vector<bool>& is_left_out, std::uint64_t key) {
    // A bucket at work takes several times the bytes of its records.
    const std::uint64_t member_bytes = points_.point_bytes() + 2 * sizeof(NodeId) * shape_.record_words();
    const std::size_t at_once = std::min<std::uint64_t>(workspace_.step_bytes() / member_bytes, kMaxVectors * 64);
    const Buckets buckets(points_, is_left_out, shape_.buckets_of_point, at_once / 4, options_.seed, workspace_, pool_);
    if (!workspace_.is_bounded()) return records_.add(link(buckets.members(0, buckets.sizes().size()), pool_));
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
        CandidateRecords::write(link(buckets.members(starts[part], starts[part + 1]), pool), append);
      };
      records_.add(workspace_.keep(checksum_of(bytes_of(std::array<std::uint64_t, 3>{key, at_once, part})), make),
                   starts[part + 1] - starts[part]);
    }
    pool_.report("linking parts", starts.size() - 1, starts.size() - 1);
  }

  Adjacency make_lists() {
    constexpr std::size_t kNodesAtOnceInDram = 32'768;
    Adjacency graph(points_.count(), options_.degree, workspace_);
    const std::size_t at_once = workspace_.is_bounded()
                                    ? workspace_.step_bytes() / 4 / pipnn_candidate_bytes(options_) + 1
                                    : kNodesAtOnceInDram;
    std::vector<ListMaker> makers(pool_.threads(), ListMaker(options_));
    std::vector<NodeId> candidates;
    std::vector<std::size_t> ends;
    for (std::size_t first = 0; first < graph.count(); first += at_once) {
      const std::size_t count = std::min(at_once, graph.count() - first);
      records_.take(first, first + count, candidates, ends);
      const auto candidates_of = [&](std::size_t i) {
        return Nodes(candidates).first(ends[i]).subspan(i == 0 ? 0 : ends[i - 1]);
      };
      for (std::size_t from = 0, to = 0; from < count; from = to) {
        for (; to < count && gatherer_.wanted_bytes() <= workspace_.step_bytes() / 2; ++to) {
          gatherer_.want(std::array{static_cast<NodeId>(first + to)});
          gatherer_.want(candidates_of(to));
        }
        const BytePoints& points = gatherer_.gather(pool_);
        pool_.run("", to - from, 512, [&](std::size_t begin, std::size_t end, std::size_t worker) {
          for (std::size_t i = from + begin; i < from + end; ++i)
            graph.assign(first + i, makers[worker].choose(first + i, candidates_of(i), points, gatherer_));
        });
        gatherer_.clear();
      }
      pool_.report("pruning", first + count, graph.count());
    }
    return graph;
  }

 private:
  /// Each bucket's members become its records.
  std::vector<std::vector<NodeId>> link(std::vector<std::vector<NodeId>> buckets, const ThreadPool& pool) {
    for (const Nodes members : buckets) gatherer_.want(members);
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
                      const Workspace& workspace, std::uint64_t key, const ThreadPool& pool) {
  Pipnn builder(points, options, workspace, pool);
  builder.find_candidates(is_left_out, key);
  return builder.make_lists();
}

}  // namespace tiervec
