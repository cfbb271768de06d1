#include "index/cluster/cluster_searcher.h"

#include "index/cluster/planner.h"

namespace tiervec {
namespace {

/// A query that lies on a centroid would otherwise drop every other cluster.
constexpr std::size_t kNeverDropped = 4;
/// For more than one in so many of the centroids, it is faster to rank all than to search their graph.
constexpr std::size_t kSearchedShare = 8;
/// Matches far from the query are closer together in distance than codes can tell apart, so more of them are read.
constexpr std::size_t kEffortsAmongMatches = 4;
/// However small the clusters are. With fewer, a round that finds nothing better says too little.
constexpr std::size_t kLeastMatchesMet = 48;
/// Candidates that the search of the centroids keeps beyond those that are wanted.
constexpr std::size_t kRouteSlack = 8;
constexpr unsigned kVisitedBits = 12;

class ClusterSearcher final : public Searcher {
 public:
  explicit ClusterSearcher(const StoredClusters& index)
      : index_(index),
        router_(index.centroids),
        planner_(index.codes ? make_page_planner(index) : make_list_planner(index)),
        has_replicas_(!index.layout.has_postings() && !index.codes) {
    if (index.searched) log_.emplace(*index.searched);
  }

  void search(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) override {
    const std::size_t clusters = index_.centroids.count();
    if (clusters == 0) return;
    begin(query, stream, results);
    evidence_.begin(query.metric(), query.floats(), results.k(), effort, 1);
    if (!index_.stopping.is_fixed() && !results.is_range() && effort < clusters) effort = effort_by_rule();
    for (std::size_t wanted = std::min(effort, clusters);; wanted = std::min(2 * wanted, clusters)) {
      const std::size_t found_before = results.size();
      // Where vectors near the query are known to be hidden, the nearest cluster says nothing of where the answers lie.
      const bool may_drop = !results.is_range() && query.metric() != Metric::kInnerProduct &&
                            results.rank() <= results.k() && held_out().size() <= 1;
      choose_clusters(wanted, may_drop);
      if (log_) log_->add(fresh_);
      scan(query, effort, nullptr, stream, results);
      if (wanted == clusters || (results.is_range() ? results.size() == found_before : results.size() >= results.k())) {
        return;
      }
    }
  }

  /// It scans enough clusters to meet as many matches as a plain search meets vectors. Matches may lie away from the
  /// query, so it then doubles them until that finds nothing better.
  void search_among(const Matches& matches, const Query& query, std::size_t effort, ReadStream& stream,
                    Collector& results) override {
    const std::size_t clusters = index_.centroids.count();
    const std::size_t count = matches.count();
    begin(query, stream, results);
    const std::size_t least = std::max(effort, divide_up(kLeastMatchesMet * clusters, index_.count));
    for (std::size_t wanted = std::min(least, clusters) * index_.count / count;; wanted *= 2) {
      // Without codes a cluster is read whole, and past some point it is less to read the matches alone.
      if (!index_.codes && wanted * (index_.places() / clusters) >= count) {
        return read_and_offer(query, matches, stream, results);
      }
      if (wanted >= clusters / kSearchedShare) {
        if (index_.codes) return search_holders(matches, query, effort, stream, results);
        wanted = clusters;
      }
      const float bound_before = results.bound();
      choose_clusters(wanted, false);
      scan(query, kEffortsAmongMatches * effort, &matches, stream, results);
      if (wanted == clusters || (results.size() >= results.k() && results.bound() == bound_before)) return;
    }
  }

  void read(Nodes places, ReadStream& stream, const Visit& visit) override {
    const RecordGrid& grid = index_.layout.grid();
    runs_.clear();
    for (const NodeId place : places) {
      const bool follows = !runs_.empty() && runs_.back().first + runs_.back().count == place &&
                           (!grid.is_padded || place % grid.per_page() != 0);
      if (!follows) runs_.push_back({place, 0});
      ++runs_.back().count;
    }
    // A place that is named twice makes two runs, so the records arrive one for each of `places`.
    const bool has_separate_ids = index_.layout.has_separate_ids();
    if (has_separate_ids) read_ids(runs_, stream);
    std::size_t i = 0;
    read_records(runs_, stream, [&](Bytes records) {
      for (std::size_t at = 0; at < records.size(); at += grid.record.bytes(), ++i) {
        visit(places[i], has_separate_ids ? ids_[i] : grid.record.id_of(&records[at], 0), &records[at]);
      }
    });
  }

  double last_slope() override {
    return slope_of(evidence_.after(0, router_.nearest(kCandidatesForRule, kRouteSlack)));
  }

 private:
  /// The rule goes by the centroids alone, so all of a query's reads can still be planned at once.
  std::size_t effort_by_rule() {
    const std::size_t clusters = index_.centroids.count();
    std::size_t taken = 0;
    for (std::size_t wanted = index_.stopping.next_effort(evidence_.progress()); wanted > taken;) {
      taken = wanted;
      const std::span nearest =
          router_.nearest(std::clamp(taken, std::min(kCandidatesForRule, clusters), clusters), kRouteSlack);
      wanted = index_.stopping.next_effort(evidence_.after(taken, nearest));
    }
    return taken;
  }

  void begin(const Query& query, ReadStream& stream, const Collector& results) {
    stream.enter(Phase::kRoute);
    router_.aim(query.floats(), &stream);
    scanned_.clear();
    fresh_.clear();
    // A range query meets a vector again in a later round, where it must not count as a new result.
    filters_visited_ = has_replicas_ || results.is_range();
    if (filters_visited_) visited_.assign(1U << kVisitedBits, kNoId);
  }

  /// Scans the clusters that hold matches, and that no earlier round scanned.
  void search_holders(const Matches& matches, const Query& query, std::size_t effort, ReadStream& stream,
                      Collector& results) {
    holders_.assign(matches.all().begin(), matches.all().end());
    std::ranges::sort(holders_);
    std::size_t count = 0;
    for (auto place = holders_.begin(); place != holders_.end();) {
      const ClusterId cluster = index_.layout.cluster_at(*place);
      const Run group = index_.layout.group(cluster);
      place = std::lower_bound(place + 1, holders_.end(), group.first + group.count);
      holders_[count++] = cluster;
    }
    take_unscanned(router_.rank(Nodes(holders_).first(count)), false);
    scan(query, kEffortsAmongMatches * effort, &matches, stream, results);
  }

  template <typename Use>
  void read_records(std::span<const Run> runs, ReadStream& stream, Use use) const {
    const RecordGrid& grid = index_.layout.grid();
    read_runs(
        stream, index_.shape, index_.vectors, runs, grid.record.bytes(),
        [&](std::uint64_t place) { return grid.offset_of(place); }, use);
  }

  /// Fills `ids_` from the section "place_ids".
  void read_ids(std::span<const Run> runs, ReadStream& stream) {
    const VectorRecord entry = index_.layout.place_id();
    ids_.clear();
    const auto offset_of = [&](std::uint64_t place) { return place * entry.bytes(); };
    read_runs(stream, index_.shape, index_.place_ids, runs, entry.bytes(), offset_of, [&](Bytes entries) {
      for (std::size_t at = 0; at < entries.size(); at += entry.bytes()) ids_.push_back(entry.id_of(&entries[at], 0));
    });
  }

  void scan(const Query& query, std::size_t effort, const Matches* matches, ReadStream& stream, Collector& results) {
    stream.enter(Phase::kScan);
    stream.counts().hops += fresh_.size();
    const std::span<const Run> runs = planner_->plan({fresh_, effort, router_, results, matches, held_out()}, stream);
    if (index_.codes) stream.enter(Phase::kRerank);
    if (index_.layout.has_separate_ids()) {
      score_places(query, runs, results.bound(), stream);
      if (matches != nullptr) std::erase_if(scored_, [&](const Candidate& one) { return !matches->has(one.node); });
      offer_nearest_places(stream, results);
    } else {
      read_records(runs, stream, [&](Bytes records) {
        stream.counts().vectors_scored +=
            filters_visited_ ? score_unvisited(query, records, results) : score(query, records, results);
      });
    }
    stream.enter(Phase::kRoute);
  }

  /// Fills `scored_` with the places of the runs that are within `bound`.
  void score_places(const Query& query, std::span<const Run> runs, float bound, ReadStream& stream) {
    const std::size_t step = index_.layout.grid().record.bytes();
    scored_.clear();
    auto next_run = runs.begin();
    Run rest;
    read_records(runs, stream, [&](Bytes records) {
      while (rest.count == 0) rest = *next_run++;
      for (std::size_t at = 0; at < records.size(); at += step, ++rest.first, --rest.count) {
        const float distance = query.distance_to(&records[at]);
        if (distance <= bound) scored_.push_back({distance, static_cast<NodeId>(rest.first)});
      }
      stream.counts().vectors_scored += records.size() / step;
    });
  }

  /// Reads the ids of the nearest in `scored_`, and offers them. The collector may refuse some, so it goes on with
  /// twice as many for as long as any other could enter.
  void offer_nearest_places(ReadStream& stream, Collector& results) {
    for (std::size_t wanted = results.is_range() ? scored_.size() : results.rank(); !scored_.empty(); wanted *= 2) {
      const auto end =
          scored_.begin() + static_cast<std::ptrdiff_t>(std::clamp<std::size_t>(wanted, 1, scored_.size()));
      std::partial_sort(scored_.begin(), end, scored_.end());
      runs_.clear();
      for (const Candidate& one : std::span(scored_.begin(), end)) runs_.push_back({one.node, 1});
      read_ids(runs_, stream);
      for (std::size_t i = 0; i < ids_.size(); ++i) {
        if (!filters_visited_ || mark_visited(ids_[i])) results.offer(scored_[i].distance, ids_[i]);
      }
      scored_.erase(scored_.begin(), end);
      std::erase_if(scored_, [&](const Candidate& one) { return one.distance > results.bound(); });
    }
  }

  /// The nearest `wanted` that no earlier round scanned. The first round drops those much farther than the nearest.
  void choose_clusters(std::size_t wanted, bool may_drop) {
    take_unscanned(router_.nearest(wanted, kRouteSlack), may_drop && wanted < index_.centroids.count());
  }

  void take_unscanned(std::span<const Candidate> nearest, bool may_drop) {
    for (const Candidate& cluster : fresh_) scanned_.push_back(cluster.node);
    std::ranges::sort(scanned_);
    const bool drops = may_drop && scanned_.empty();
    fresh_.clear();
    for (const Candidate& cluster : nearest) {
      if (drops && fresh_.size() >= kNeverDropped && is_far(cluster, nearest[0])) continue;
      if (!std::ranges::binary_search(scanned_, cluster.node)) fresh_.push_back(cluster);
    }
  }

  /// A cluster that spans two far groups has its centroid in neither. Other layouts reach its vectors by their
  /// replicas; with codes, its radius gives it away.
  bool is_far(const Candidate& cluster, const Candidate& nearest) const {
    const float ratio = index_.options.drop_ratio;
    if (!(cluster.distance > ratio * nearest.distance)) return false;
    const float radius = index_.codes ? index_.codes->radius(cluster.node) : 0;
    return cluster.distance > ratio * radius * radius;
  }

  void offer(const Query& query, const std::byte* record, Collector& results) const {
    const float distance = query.distance_to(record);
    if (distance <= results.bound()) results.offer(distance, index_.layout.grid().record.id_of(record, 0));
  }

  /// This and the next return how many they scored.
  std::size_t score(const Query& query, Bytes records, Collector& results) const {
    const std::size_t step = index_.layout.grid().record.bytes();
    for (std::size_t at = 0; at < records.size(); at += step) offer(query, &records[at], results);
    return records.size() / step;
  }

  /// Whether the id is new. It pushes out the one that shared its slot; forgetting costs a second scoring and no more,
  /// because the collector takes no id twice.
  bool mark_visited(VectorId id) {
    return std::exchange(visited_[static_cast<std::uint64_t>(id) * 0x9E37'79B9'7F4A'7C15 >> (64 - kVisitedBits)], id) !=
           id;
  }

  /// Which ids were seen cannot be predicted, so they are left out with no branch.
  std::size_t score_unvisited(const Query& query, Bytes records, Collector& results) {
    const VectorRecord record = index_.layout.grid().record;
    if (unvisited_.size() * record.bytes() < records.size()) unvisited_.resize(records.size() / record.bytes());
    std::size_t count = 0;
    for (std::size_t at = 0; at < records.size(); at += record.bytes()) {
      unvisited_[count] = at;
      count += mark_visited(record.id_of(&records[at], 0)) ? 1 : 0;
    }
    for (std::size_t i = 0; i < count; ++i) offer(query, &records[unvisited_[i]], results);
    return count;
  }

  const StoredClusters& index_;
  Router router_;
  Evidence evidence_;
  std::unique_ptr<Planner> planner_;
  bool has_replicas_;  // whether one plan can hold a vector twice
  bool filters_visited_ = false;
  std::vector<Run> runs_;
  std::optional<Frequencies::Log> log_;
  std::vector<Candidate> fresh_;
  std::vector<ClusterId> scanned_;
  std::vector<NodeId> holders_;    // the matches, and then their clusters
  std::vector<Candidate> scored_;  // their nodes are places
  std::vector<VectorId> ids_;
  std::vector<VectorId> visited_;
  std::vector<std::uint32_t> unvisited_;
};

}  // namespace

std::unique_ptr<Searcher> make_cluster_searcher(const StoredClusters& index) {
  return std::make_unique<ClusterSearcher>(index);
}

}  // namespace tiervec
