#include "index/graph/search/posting_searcher.h"

#include "core/math/sample.h"
#include "index/graph/search/reranker.h"

namespace tiervec {
namespace {

constexpr std::size_t kEffortForPosting = 2;
constexpr double kEffortForFirstPosting = 3;
constexpr std::size_t kMostRounds = 3;
constexpr std::size_t kUsualAnswers = 10;
constexpr std::size_t kCandidatesForEffort = 4;
/// A wide search of the centroids costs less than one wrong posting.
constexpr std::size_t kCentroidBreadth = 4;
constexpr std::size_t kLeastCentroidBreadth = 2;
constexpr std::size_t kFewestCentroids = 32;

class PostingSearcher final : public Searcher {
 public:
  explicit PostingSearcher(const StoredGraph& graph) : graph_(graph), postings_(graph.postings.value()) {}

  void search(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) override {
    if (postings_.table.postings == 0) return;
    if (results.is_range()) return search_range(query, effort, stream, results);
    if (effort >= graph_.places()) return read_all(query, stream, results);
    begin(query, effort, stream, results);
    // More answers lie in the same postings for the most part, so they take less than in proportion.
    const std::size_t answers = std::max(results.k(), kUsualAnswers);
    const double scale = std::sqrt(static_cast<double>(answers) / kUsualAnswers);
    const double own = static_cast<double>(effort) / scale;
    auto wanted = static_cast<std::size_t>(std::ceil(own / kEffortForFirstPosting));
    for (std::size_t round = 1; scan_nearest(wanted, stream); ++round) {
      const std::size_t next = frontier_.size() < effort ? 2 * wanted : postings_after(wanted, own, answers);
      if (frontier_.size() >= effort && (round >= kMostRounds || 10 * next <= 11 * wanted)) break;
      wanted = next;
    }
    // The reranker allows for errors as rare as suit the effort that this query took.
    const auto taken = static_cast<std::size_t>(scale * static_cast<double>(kEffortForPosting * wanted));
    frontier_.expand_at_most(std::max(taken, results.k()));
    reranker_.run(graph_.options.rerank, query, frontier_);
  }

  // The k-th match is about the (k / share)-th nearest vector, and the postings for so many answers grow more slowly
  // than the answers do. Matches that lie far from the query show as too few in the postings, or as better ones in
  // later postings.
  void search_among(const Matches& matches, const Query& query, std::size_t effort, ReadStream& stream,
                    Collector& results) override {
    const double share = std::min(1.0, static_cast<double>(matches.count()) / static_cast<double>(graph_.places()));
    const std::size_t first = divide_up(effort, kEffortForPosting) / std::sqrt(std::max(share, 1e-12));
    const auto is_cheaper = [&](std::size_t wanted) { return reads_for(wanted) < matches.count(); };
    if (effort >= graph_.places() || !is_cheaper(first)) return read_and_offer(query, matches, stream, results);
    begin(query, effort, stream, results);
    matches_ = &matches;
    float kth = INFINITY;
    for (std::size_t wanted = first; scan_nearest(wanted, stream); wanted *= 2) {
      constexpr double kScarcity = 2;
      constexpr std::size_t kLeastWatched = 4;  // fewer would often stay the same by chance
      const std::size_t watched = std::min(frontier_.size(), std::max(results.k(), kLeastWatched));
      const float before = std::exchange(kth, frontier_.size() >= effort ? frontier_[watched - 1].distance : INFINITY);
      const bool are_near = kScarcity * static_cast<double>(passed_) >= share * static_cast<double>(met_);
      if (kth < INFINITY && ((wanted == first && are_near) || kth == before)) break;
      if (!is_cheaper(2 * wanted)) return read_and_offer(query, matches, stream, results);
    }
    reranker_.run(Rerank::kAdaptive, query, frontier_);
  }

  void read(Nodes places, ReadStream& stream, const Visit& visit) override { vectors_.read(places, stream, visit); }

 private:
  void begin(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) {
    states_.clear();
    codes_.begin(query, stream);
    vectors_.begin(query, stream, results);
    // Another candidate costs no hop here, so short codes need not make a query read more postings.
    frontier_.reset(graph_.options.rerank == Rerank::kAdaptive ? kCandidatesForEffort * effort : effort);
    frontier_.expand_at_most(effort);
    forget_scans();
    matches_ = nullptr;
    met_ = passed_ = 0;
  }

  void forget_scans() {
    codes_.forget_kept();
    met_again_.reset(2 * frontier_.capacity());
    scanned_.clear();
    routed_ = 0;
  }

  /// Good and Turing's estimate: the share of the best candidates that only one posting held is about the share that
  /// none has held yet. So an easy query stops early, and a hard one goes on, up to twice as many postings as its
  /// effort. The share will fall as more are read, so a round goes only half of the way.
  std::size_t postings_after(std::size_t read, double effort, std::size_t answers) const {
    constexpr std::size_t kCandidatesForAnswer = 4;
    constexpr double kEffortSquaredForPosting = 16;
    const std::size_t best = std::min(frontier_.size(), kCandidatesForAnswer * answers);
    double met_once = 1;
    for (std::size_t i = 0; i < best; ++i) met_once += met_again_.has(frontier_[i].node) ? 0 : 1;
    const double needed = effort * effort / kEffortSquaredForPosting * met_once / static_cast<double>(best);
    return std::lround(std::sqrt(static_cast<double>(read) * std::min(needed, 2 * effort)));
  }

  /// What so many postings cost, in reads of a vector.
  std::size_t reads_for(std::size_t postings) const {
    constexpr std::size_t kBytesForRead = 2 * kPageBytes;
    return postings * postings_.table.slices * (1 + postings_.table.slice_bytes / kBytesForRead);
  }

  /// Scans those of the nearest so many postings that it has not scanned yet, and says whether any others are left.
  bool scan_nearest(std::size_t wanted, ReadStream& stream) {
    const PostingTable& table = postings_.table;
    fresh_.clear();
    if (wanted >= table.postings) {
      fresh_ = row_range(0, table.postings);
    } else {
      route(wanted, stream);
      for (std::size_t i = 0; i < std::min(wanted, centroids_.closest().size()); ++i)
        fresh_.push_back(centroids_.closest()[i].node);
    }
    std::erase_if(fresh_, [&](NodeId posting) { return std::exchange(scanned_[posting].is_expanded, true); });
    stream.enter(Phase::kScan);
    stream.counts().hops += fresh_.size();
    const std::size_t slices = fresh_.size() * table.slices;
    for (std::size_t asked = 0, taken = 0; taken < slices; ++taken) {
      for (; asked < slices && stream.has_room(table.slice_bytes); ++asked) {
        const ByteRange range = table.range_of(fresh_[asked / table.slices], asked % table.slices);
        stream.request(postings_.placed, range.offset, range.length);
      }
      scan(table.read(stream.next(), graph_.places()));
    }
    return wanted < table.postings;
  }

  /// Finds the nearest centroids, unless the last search was wide enough for so many.
  void route(std::size_t wanted, ReadStream& stream) {
    if (routed_ >= kLeastCentroidBreadth * wanted) return;
    stream.enter(Phase::kRoute);
    routed_ = std::max(kFewestCentroids, kCentroidBreadth * wanted);
    centroids_.run(postings_.graph, {&postings_.graph.medoid(), 1}, routed_, &stream, [&](Nodes nodes, float* out) {
      const auto [rows, places] = centroid_codes_.fetch(postings_.centroid_codes, nodes, &stream);
      stream.counts().codes_scored += nodes.size();
      codes_.scorer().score(rows, places, out);
    });
  }

  /// A code that several postings hold is scored each time, which costs less than a table of all that were met.
  void scan(const PostingTable::Slice& slice) {
    positions_.clear();
    if (matches_ != nullptr) matches_->expect(slice.places);
    for (std::uint32_t i = 0; i < slice.places.size(); ++i) {
      if (matches_ == nullptr || matches_->has(slice.places[i])) positions_.push_back(i);
    }
    met_ += slice.places.size();
    passed_ += positions_.size();
    codes_.counts().codes_scored += positions_.size();
    estimates_.resize(positions_.size());
    codes_.scorer().score(slice.codes, positions_, estimates_.data());
    const float limit = frontier_.size() < frontier_.capacity() ? INFINITY : frontier_[frontier_.size() - 1].distance;
    nodes_.clear();
    for (std::size_t i = 0; i < positions_.size(); ++i) {
      const NodeId node = slice.places[positions_[i]];
      if (estimates_[i] > limit || std::ranges::binary_search(held_out(), node)) continue;
      if (codes_.keep(node, slice.codes + positions_[i] * postings_.table.code_bytes)) {
        estimates_[nodes_.size()] = estimates_[i];
        nodes_.push_back(node);
      } else {
        met_again_.add(node);
      }
    }
    frontier_.offer({nodes_, estimates_.data()});
  }

  // Starling's rule, as in a traversal: while half of the candidates are in range, more are likely to be just beyond.
  void search_range(const Query& query, std::size_t effort, ReadStream& stream, Collector& results) {
    const std::size_t found_before = results.size();
    begin(query, 1, stream, results);
    for (; effort < graph_.places(); effort *= 2) {
      frontier_.reset(effort);
      forget_scans();
      scan_nearest(divide_up(effort, kEffortForPosting), stream);
      reranker_.read_best(frontier_, frontier_.size());
      if (2 * (results.size() - found_before) < frontier_.size()) return;
    }
    read_all(query, stream, results);
  }

  void read_all(const Query& query, ReadStream& stream, Collector& results) {
    read_and_offer(query, row_range(0, graph_.places()), stream, results);
  }

  const StoredGraph& graph_;
  const Postings& postings_;
  NodeStates states_;
  CodeReader codes_{graph_};
  VectorReader vectors_{graph_, states_};
  Reranker reranker_{graph_, states_, codes_, vectors_};
  RoutingSearch centroids_;
  RowReader centroid_codes_;
  Frontier frontier_;
  std::size_t routed_ = 0;  // the breadth of the last search of the centroids
  VisitedFilter met_again_;
  NodeStates scanned_;  // by the postings' numbers
  const Matches* matches_ = nullptr;
  std::size_t met_ = 0;
  std::size_t passed_ = 0;
  std::vector<NodeId> fresh_;
  std::vector<NodeId> nodes_;
  std::vector<std::uint32_t> positions_;
  std::vector<float> estimates_;
};

}  // namespace

std::unique_ptr<Searcher> make_posting_searcher(const StoredGraph& graph) {
  return std::make_unique<PostingSearcher>(graph);
}

}  // namespace tiervec
