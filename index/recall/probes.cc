#include "index/recall/probes.h"

#include <random>

#include "core/eval/truth.h"
#include "core/math/sample.h"
#include "index/segment/id_index.h"

namespace tiervec {
namespace {

/// The most rows that are held out of one search.
constexpr std::size_t kMostInGroup = 64;
constexpr std::size_t kTruthDepth = kMostMeasuredNeighbours + kMostInGroup;
/// A group of near rows ends where the next is so many times as far, in squared distance.
constexpr float kGroupGap = 2;
/// Rows this near, for their length, are copies but for rounding.
constexpr float kCopyDistance = 1e-6F;
constexpr std::uint64_t kTruthBlockBytes = 32 << 20;

/// In random order, the first few of a sample are a sample too.
std::vector<std::uint32_t> shuffled(std::vector<std::uint32_t> rows, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  for (std::size_t left = rows.size(); left > 1; --left) std::swap(rows[left - 1], rows[random() % left]);
  return rows;
}

class ProbeMaker {
 public:
  ProbeMaker(const IndexType& type, const Source& source, SegmentTrial& trial, const WriteContext& context)
      : type_(type), source_(source), trial_(trial), context_(context), seed_(context.settings.seed) {}

  std::vector<Probes> from_queries(const VectorView& queries) const {
    Probes probes;
    for (const std::uint32_t row : shuffled(sample_rows(queries.count, kCurveQueries, seed_), seed_))
      add(probes, row_of(queries, row), queries.type);
    find_truth(probes);
    return {std::move(probes)};
  }

  std::vector<Probes> from_rows() const {
    Probes rows;
    for (const NodeId place : shuffled(held_out_places(trial_.segment().places(), seed_), seed_ + 1)) {
      trial_.pool().pace();
      trial_.search_of(0).read({&place, 1}, [&](NodeId /*place*/, VectorId id, const std::byte* vector) {
        add(rows, vector, source_.vectors.type).held_out = {{place}, {id}};
      });
    }
    find_truth(rows);
    std::vector<Probes> sets(1);
    if (Probes new_queries = hold_out_groups(rows); !new_queries.empty()) sets.push_back(std::move(new_queries));
    if (source_.metric == Metric::kInnerProduct) sets.push_back(differences_of(rows));
    sets[0] = std::move(rows);
    return sets;
  }

 private:
  Probe& add(Probes& probes, const std::byte* vector, ElementType type) const {
    Probe& probe = probes.emplace_back(Probe{std::vector<float>(source_.vectors.dimension), {}, {}, probes.size()});
    to_floats(vector, type, probe.vector);
    return probe;
  }

  /// A row's copies are held out with it, since a graph reaches them only through one another. A row in a group of near
  /// ones also stands for a query that is new, once all of its group is held out. Returns those probes.
  Probes hold_out_groups(Probes& rows) const {
    const PlaceFinder places(trial_.files());
    const auto hide_nearest = [&](Probe& probe, std::size_t count) {
      for (const Hit& hit : std::span(probe.truth).first(count)) {
        probe.held_out.ids.push_back(hit.id);
        probe.held_out.places.push_back(places.of(hit.id));
      }
      std::ranges::sort(probe.held_out.places);
      probe.truth.erase(probe.truth.begin(), probe.truth.begin() + static_cast<std::ptrdiff_t>(count));
    };
    Probes new_queries;
    for (Probe& row : rows) {
      const auto [copies, near] = group_of(row);
      if (near > copies && near < kMostInGroup) hide_nearest(new_queries.emplace_back(row), near);
      if (copies < kMostInGroup) {
        hide_nearest(row, copies);
      } else {
        row.held_out.places.clear();  // the way to the other copies may lead through it
      }
    }
    return new_queries;
  }

  /// How many of the row's nearest are its copies, and how many are in its group.
  std::pair<std::size_t, std::size_t> group_of(const Probe& row) const {
    const float square = source_.metric == Metric::kCosine ? 1 : squared_length(row.vector);
    // Under the inner product, a row is as far as it falls short of the row itself.
    const float own = source_.metric == Metric::kInnerProduct ? -square : 0;
    const std::size_t spare = row.truth.size() - std::min(row.truth.size(), kMostMeasuredNeighbours);
    std::size_t copies = 0;
    std::size_t near = 0;
    float widest = 0;
    for (std::size_t rank = 0; rank < spare; ++rank) {
      widest = std::max(widest, std::abs(row.truth[rank].distance - own));
      if (widest <= kCopyDistance * square) copies = rank + 1;
      if (row.truth[rank + 1].distance - own > kGroupGap * widest) near = rank + 1;
    }
    return {copies, near};
  }

  /// Under the inner product, queries are seldom like the rows, which share a mean that few queries have.
  Probes differences_of(const Probes& rows) const {
    Probes probes;
    for (const Probe& row : rows) {
      std::vector<float>& vector = add(probes, bytes_of(row.vector).data(), ElementType::kFloat32).vector;
      std::ranges::transform(vector, rows[(row.number + 1) % rows.size()].vector, vector.begin(), std::minus());
    }
    find_truth(probes);
    return probes;
  }

  void find_truth(Probes& probes) const {
    std::vector<const Probe*> all;
    std::vector<Collector> nearest(probes.size());
    for (const Probe& probe : probes) {
      all.push_back(&probe);
      nearest[probe.number].reset(kTruthDepth, std::nullopt);
    }
    std::vector<float> room;
    const VectorView queries = gather(all, room);
    for_each_block([&](const Source& rows) {
      const Neighbours best = exact_neighbours(rows.vectors, queries, rows.metric, kTruthDepth + 1, context_.pool);
      for (std::size_t i = 0; i < best.ids.size(); ++i) {
        const std::size_t number = i / (kTruthDepth + 1);
        if (best.ids[i] == kNoId || probes[number].held_out.has(rows.id_of(best.ids[i]))) continue;
        nearest[number].offer(flip_for_user(rows.metric, best.distances[i]), rows.id_of(best.ids[i]));
      }
    });
    for (Probe& probe : probes) std::ranges::copy(nearest[probe.number].finish(), std::back_inserter(probe.truth));
  }

  void for_each_block(const std::function<void(const Source&)>& visit) const {
    if (source_.vectors.data != nullptr) return visit(source_);
    const std::size_t bytes = row_bytes(source_.vectors);
    const std::size_t most =
        std::min(kTruthBlockBytes, context_.workspace.step_bytes() / 4) / (bytes + sizeof(VectorId)) + 1;
    std::vector<std::byte> block;
    block.reserve(std::min(most, source_.vectors.count) * bytes);
    std::vector<VectorId> ids;
    const auto flush = [&] {
      visit({{block.data(), ids.size(), source_.vectors.dimension, source_.vectors.type}, source_.metric, ids});
      block.clear();
      ids.clear();
    };
    type_.for_each_vector(trial_.files(), context_.settings, {.pool = trial_.pool()},
                          [&](VectorId id, const std::byte* vector) {
                            block.insert(block.end(), vector, vector + bytes);
                            ids.push_back(id);
                            if (ids.size() == most) flush();
                          });
    flush();
  }

  /// A segment that changes in place has no IdIndex, but the id at each place.
  class PlaceFinder {
   public:
    explicit PlaceFinder(const SegmentFiles& files) : index_(IdIndex::of(files)) {
      if (!index_) ids_ = files.load("ids");
    }

    NodeId of(VectorId id) const {
      if (index_) return index_->find(id);
      return static_cast<NodeId>(std::ranges::find(ids_.as<VectorId>(), id) - ids_.as<VectorId>().begin());
    }

   private:
    std::unique_ptr<IdIndex> index_;
    Resident ids_;
  };

  const IndexType& type_;
  const Source& source_;
  SegmentTrial& trial_;
  const WriteContext& context_;
  std::uint64_t seed_;
};

}  // namespace

// Another seed than the training samples', or the same rows would be drawn.
std::vector<NodeId> held_out_places(std::size_t places, std::uint64_t seed) {
  return sample_rows(places, kCurveQueries, seed + 1);
}

std::vector<Probes> make_probes(const IndexType& type, const Source& source, const VectorView& queries,
                                SegmentTrial& trial, const WriteContext& context) {
  const ProbeMaker maker(type, source, trial, context);
  return queries.count > 0 ? maker.from_queries(queries) : maker.from_rows();
}

VectorView gather(std::span<const Probe* const> probes, std::vector<float>& room) {
  for (const Probe* probe : probes) room.insert(room.end(), probe->vector.begin(), probe->vector.end());
  return view_of(room, probes[0]->vector.size());
}

}  // namespace tiervec
