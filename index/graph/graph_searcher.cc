#include "index/graph/graph_searcher.h"

#include "core/moments.h"
#include "index/graph/tier_accessor.h"
#include "index/graph/warm_up.h"

namespace tiervec {
namespace {

using Rerank = GraphSearchOptions::Rerank;

constexpr float kRangeMargin = 0.1F;

// How many codes can be scored in the time that one node takes to expand, from memory and from a disk.
constexpr std::size_t kCodesForExpansion = 64;
constexpr std::size_t kCodesForBlockRead = 256;
constexpr std::size_t kScanChunk = 256;
/// A scan of codes measures at least this many vectors for each answer, since no neighbour corrects its estimates.
constexpr std::size_t kLeastScanned = 4;

class GraphSearcher final : public Searcher {
 public:
  explicit GraphSearcher(const StoredGraph& graph) : graph_(graph), accessor_(graph) {
    if (graph.filter_codes) filter_ = graph.filter_codes->quantizer().make_scorer(graph.options.scores_by_run);
  }

  void search(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) override {
    if (graph_.entry.nodes.empty()) return;
    const std::size_t places = graph_.layout.format().list.places;
    const std::size_t found_before = results.size();
    const Window window(graph_.options.window, graph_.options.beam);
    const Rerank rerank_by = effort >= places || results.is_range() ? Rerank::kAsRead : graph_.options.rerank;
    frontier_.reset(std::min(effort, places), results.is_range() || (rerank_by == Rerank::kThreeStage && filter_));
    frontier_.offer(accessor_.begin(query, frontier_.capacity(), stream, results));
    while (true) {
      traverse(accessor_, frontier_, window);
      // Updates in place can cut a node off. That shows as a list that the whole graph could not fill.
      if (graph_.changes_in_place() && frontier_.size() < frontier_.capacity()) frontier_.offer(accessor_.score_all());
      rerank(query, results, rerank_by);
      if (!results.is_range()) return;
      // Starling's rule: while half of the candidates are in range, more are likely to be just beyond them.
      if (!frontier_.can_grow() || 2 * (results.size() - found_before) < frontier_.capacity()) return;
      frontier_.grow();
      // The search is inside the range by now, so the half of the longer list that lies well outside it leads nowhere.
      accessor_.confine(kRangeMargin);
    }
  }

  /// Many matches are met by a traversal whose list is long enough to hold `effort` of them. Where they are few, or
  /// turn out to lie far from the query, it is cheaper to score the codes of all.
  void search_among(const Matches& matches, const Query& query, std::size_t effort, ReadStream& stream,
                    Collector& results) override {
    const std::size_t count = matches.places.size();
    const std::size_t worth = count / (graph_.is_on_blocks ? kCodesForBlockRead : kCodesForExpansion);
    const std::size_t wanted = std::min(effort, count);
    for (std::size_t length = wanted * graph_.places() / count; length < worth; length *= 4) {
      frontier_.reset(length);
      frontier_.offer(accessor_.begin(query, length, stream, results));
      traverse(accessor_, frontier_, Window(graph_.options.window, graph_.options.beam));
      choose_matches(matches, wanted);
      if (best_.size() >= std::max(wanted / 2, results.k())) return accessor_.measure_all(best_);
    }
    frontier_.reset(std::min(std::max(wanted, kLeastScanned * results.k()), count));
    accessor_.begin(query, wanted, stream, results);
    for (Nodes rest = matches.places; !rest.empty(); rest = rest.subspan(std::min(rest.size(), kScanChunk))) {
      frontier_.offer(accessor_.score(rest.first(std::min(rest.size(), kScanChunk))));
    }
    choose_matches(matches, frontier_.size());
    accessor_.measure_all(best_);
  }

  void read(Nodes places, ReadStream& stream, const Visit& visit) override { accessor_.read(places, stream, visit); }

 private:
  void choose_matches(const Matches& matches, std::size_t most) {
    best_.clear();
    for (std::size_t i = 0; i < frontier_.size() && best_.size() < most; ++i) {
      if (matches.has[frontier_[i].node]) best_.push_back(frontier_[i].node);
    }
  }

  /// DGAI's rule for how many of the best candidates are worth the read of a vector.
  double three_stage_count(std::size_t k) const {
    const auto length = static_cast<double>(frontier_.capacity());
    const auto threshold = static_cast<double>(graph_.rerank_threshold * k) / kWarmUpNeighbours;
    return length <= threshold ? length : threshold * (1 + std::log10(length / threshold));
  }

  /// Nodes that were expanded from a list alone have no exact distance yet.
  void rerank(const Query& query, const Collector& results, Rerank rerank) {
    const auto at_least_k = [&](double count) {
      return std::min(frontier_.size(), std::max(static_cast<std::size_t>(std::ceil(count)), results.k()));
    };
    switch (rerank) {
      case Rerank::kAsRead:
        return measure_best(frontier_.size());
      case Rerank::kTwoStage:
        return measure_best(at_least_k(graph_.options.rerank_ratio * static_cast<double>(frontier_.capacity())));
      case Rerank::kThreeStage: {
        const std::size_t count = at_least_k(three_stage_count(results.k()));
        return filter_ ? rerank_by_both_codes(query, count) : measure_best(count);
      }
      case Rerank::kAdaptive:
        return rerank_by_errors(results);
    }
  }

  void measure_best(std::size_t count) {
    best_.clear();
    for (std::size_t i = 0; i < count && !accessor_.is_hopeless(frontier_[i]); ++i) best_.push_back(frontier_[i].node);
    accessor_.measure_all(best_);
  }

  /// The best k are measured first, and show how far off this query's estimates are. Of the rest, only those are
  /// measured that such an error could make answers. A higher effort allows for a rarer error.
  void rerank_by_errors(const Collector& results) {
    constexpr std::size_t kLeastErrors = 8;
    constexpr float kLeastDeviations = 0.3F;
    constexpr float kDeviationsPerLog = 0.7F;
    const std::size_t first = std::min(frontier_.size(), std::max(results.k(), kLeastErrors));
    measure_best(first);
    Moments errors;
    for (std::size_t i = 0; i < first; ++i)
      errors.add(frontier_[i].distance - accessor_.distance_of(frontier_[i].node));
    const float breadth = static_cast<float>(frontier_.capacity()) / static_cast<float>(results.k());
    const float deviations = kLeastDeviations + kDeviationsPerLog * std::log(breadth);
    const float reach = results.bound() + errors.mean() + deviations * errors.deviation();
    best_.clear();
    for (std::size_t i = first; i < frontier_.size() && !(frontier_[i].distance > reach); ++i) {
      best_.push_back(frontier_[i].node);
    }
    accessor_.measure_all(best_);
  }

  /// The two sets of codes err independently, so the sum of their estimates ranks better than either. Scoring
  /// costs no read, so the best of those that were never expanded are ranked too.
  void rerank_by_both_codes(const Query& query, std::size_t count) {
    if (count == 0) return;
    frontier_.grow();
    frontier_.grow();
    best_.resize(frontier_.size());
    for (std::size_t i = 0; i < best_.size(); ++i) best_[i] = frontier_[i].node;
    graph_.filter_codes->prefetch(best_);
    filter_->prepare(query);
    estimates_.resize(best_.size());
    filter_->score(graph_.filter_codes->data(), best_, estimates_.data());
    ranked_.reset(count);
    for (std::size_t i = 0; i < best_.size(); ++i) estimates_[i] += frontier_[i].distance;
    ranked_.offer({best_, estimates_.data()});
    best_.resize(ranked_.size());
    for (std::size_t i = 0; i < best_.size(); ++i) best_[i] = ranked_[i].node;
    accessor_.measure_all(best_);
  }

  const StoredGraph& graph_;
  TierAccessor accessor_;
  std::unique_ptr<CodeScorer> filter_;
  Frontier frontier_;
  std::vector<NodeId> best_;
  std::vector<float> estimates_;
  Frontier ranked_;
};

}  // namespace

std::unique_ptr<Searcher> make_graph_searcher(const StoredGraph& graph) {
  return std::make_unique<GraphSearcher>(graph);
}

}  // namespace tiervec
