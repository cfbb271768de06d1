#include "index/cluster/planner.h"

namespace tiervec {
namespace {

/// A logistic curve this wide, in standard deviations, is close to the normal distribution's.
constexpr float kLogisticWidth = 0.6F;
/// In a range query, vectors estimated to be this many widths outside the radius are not candidates.
constexpr float kRangeWidths = 8;
/// The rounding of an estimate stays within this many standard deviations.
constexpr float kRoundingDeviations = 6;
/// A cluster's codes cannot rank at a distance that is less than their error over this.
constexpr float kCoarseErrors = 2;
/// The option page_worth is for at least this k. With fewer answers, each is a greater share of the recall.
constexpr float kWorthNeighbours = 10;
constexpr std::size_t kGradualEfforts = 4;
constexpr float kSpreadOfMatches = 4;

/// A page's worth is the number of answers that it is expected to hold: the sum, over its vectors, of the chance that
/// the true distance is within the k-th best estimate or the radius.
class PagePlanner final : public Planner {
 public:
  explicit PagePlanner(const StoredClusters& index)
      : index_(index),
        codes_(*index.codes),
        code_bytes_(codes_.quantizer.shape().code_bytes),
        by_product_(index.centroids.metric() == Metric::kInnerProduct),
        anchored_(index.centroids.dimension()),
        rotated_(codes_.quantizer.shape().padded_dimension()),
        products_(16 * codes_.quantizer.shape().subspaces()) {}

  std::span<const Run> plan(const PlanRequest& request, ReadStream& stream) override {
    const Collector& results = request.results;
    runs_.clear();
    if (request.clusters.empty()) return runs_;
    begin(request);
    float border = results.is_range() ? request.router.to_frame(results.bound()) : INFINITY;
    // An effort as large as the index asks for the exact answer, which estimates cannot promise.
    const bool is_exhaustive = request.effort >= index_.layout.places();
    // The hidden vectors that an earlier search met may be a quarter fewer than there are.
    const std::size_t rank = results.rank() + (results.rank() > results.k() ? results.rank() / 4 : 0);
    const std::size_t room =
        results.is_range() || is_exhaustive ? index_.layout.places() : 2 * rank + request.effort / 2 + 16;
    float limit = INFINITY;
    for (std::uint32_t scan = 0; scan < scans_.size(); ++scan) {
      if (scan + 1 < scans_.size()) prefetch_codes(scans_[scan + 1].cluster.node);
      const Run group = estimate(scans_[scan], request.router);
      stream.counts().codes_scored += group.count;
      if (results.is_range() && !is_exhaustive) limit = border + kRangeWidths * width_at(border, scans_[scan]);
      for_each_within(limit, group, request, [&](Candidate found) { candidates_.push_back({found, scan}); });
      if (candidates_.size() >= 2 * room) limit = keep_best(room);
    }
    if (candidates_.size() > room) keep_best(room);
    if (!results.is_range() && candidates_.size() > rank) border = nth_best(rank);
    // Once earlier rounds have found k, a page must hold something better.
    if (request.matches != nullptr) border = std::min(border, request.router.to_frame(results.bound()));
    if (!by_product_ && !is_exhaustive) add_unranked(std::max(border, 0.0F), request);
    choose_pages(border, least_worth(request));
    return runs_;
  }

 private:
  struct Scan {
    Candidate cluster;
    float rounding = 0;  ///< The standard deviation that the table and the biases add to its estimates.
  };

  /// Its node is a place.
  struct Estimate : Candidate {
    std::uint32_t scan = 0;
  };

  void begin(const PlanRequest& request) {
    candidates_.clear();
    scans_.clear();
    for (const Candidate& cluster : request.clusters) scans_.push_back({cluster});
    if (codes_.has_anchors) {
      std::ranges::sort(scans_, {}, [&](const Scan& scan) {
        return std::tuple(codes_.coding(scan.cluster.node).anchor, scan.cluster.distance, scan.cluster.node);
      });
    }
    if (by_product_) query_length_ = std::sqrt(squared_length(request.router.query()));
    tabulated_.reset();
  }

  void tabulate(NodeId anchor, Router& router) {
    std::span<const float> query = router.query();
    if (anchor != kNoNode) {
      router.load(anchor, anchored_);
      std::ranges::transform(query, anchored_, anchored_.begin(), std::minus());
      query = anchored_;
    }
    codes_.quantizer.rotate(query, rotated_);
    table_ = codes_.quantizer.tabulate(rotated_, products_, tables_);
    table_rounding_ = ResidualCodes::rounding_of(codes_.quantizer, table_);
    tabulated_ = anchor;
  }

  const std::byte* block_of(std::uint64_t place) const {
    return codes_.codes.data() + place / kScanBlock * kScanBlock * code_bytes_;
  }

  void prefetch_codes(ClusterId cluster) const {
    const Run group = index_.layout.group(cluster);
    prefetch(block_of(group.first), round_up(group.first % kScanBlock + group.count, kScanBlock) * code_bytes_);
    prefetch(codes_.biases.data() + group.first, group.count);
    prefetch(reinterpret_cast<const std::byte*>(&codes_.coding(cluster)), sizeof(ResidualCodes::Coding));
  }

  /// Fills `estimates_` for the cluster's group, and returns the group.
  Run estimate(Scan& scan, Router& router) {
    const ResidualCodes::Coding& coding = codes_.coding(scan.cluster.node);
    if (tabulated_ != coding.anchor) tabulate(coding.anchor, router);
    const Run group = index_.layout.group(scan.cluster.node);
    const std::size_t skipped = group.first % kScanBlock;
    const std::size_t blocks = divide_up(skipped + group.count, kScanBlock);
    if (sums_.size() < blocks * kScanBlock) {
      sums_.resize(blocks * kScanBlock);
      estimates_.resize(sums_.size());
    }
    fast_scan(tables_, block_of(group.first), code_bytes_, blocks, sums_.data());
    const auto bias = codes_.bias_scales.as<ResidualCodes::BiasScale>()[scan.cluster.node];
    const float factor = (by_product_ ? -1.0F : -2.0F) * coding.scale;
    const float base = scan.cluster.distance + bias.least + factor * table_.offset;
    const float step = factor * table_.step;
    const std::uint8_t* biases = codes_.biases.as<std::uint8_t>().data() + group.first;
    const std::uint16_t* sums = sums_.data() + skipped;
    float* estimates = estimates_.data();
#pragma omp simd
    for (std::size_t i = 0; i < group.count; ++i) {
      estimates[i] = base + step * static_cast<float>(sums[i]) + bias.step * static_cast<float>(biases[i]);
    }
    scan.rounding = std::max(2 * coding.scale * table_rounding_, bias.step / 2);
    return group;
  }

  template <typename Use>
  void for_each_within(float limit, Run group, const PlanRequest& request, Use use) const {
    const float* estimates = estimates_.data();
    for (std::size_t i = 0; i < group.count; ++i) {
      // An estimate that overflowed to NaN counts as infinite.
      if (estimates[i] > limit) continue;
      const auto place = static_cast<NodeId>(group.first + i);
      if (std::ranges::binary_search(request.held_out, place) ||
          (request.matches != nullptr && !request.matches->has(place)))
        continue;
      use({std::min(INFINITY, estimates[i]), place});
    }
  }

  float nth_best(std::size_t n) {
    const auto nth = candidates_.begin() + static_cast<std::ptrdiff_t>(n - 1);
    std::nth_element(candidates_.begin(), nth, candidates_.end());
    return nth->distance;
  }

  /// Returns the estimate of the last.
  float keep_best(std::size_t count) {
    const float last = nth_best(count);
    candidates_.resize(count);
    return last;
  }

  /// An estimate's error is the product of the code's error with the query, or with twice its offset from the vector.
  float width_at(float distance, const Scan& scan) const {
    const float length = by_product_ ? query_length_ : 2 * std::sqrt(std::max(distance, 0.0F));
    return kLogisticWidth * std::hypot(length * codes_.coding(scan.cluster.node).error, scan.rounding);
  }

  /// A vector very near the query is estimated at its code's own squared error, for which no width allows. Where that
  /// matters, every vector that such an error could make an answer counts as one: in a cluster whose codes are too
  /// coarse for the border, and in a range that is small beside the cluster.
  void add_unranked(float border, const PlanRequest& request) {
    const auto dimension = static_cast<float>(index_.centroids.dimension());
    for (std::uint32_t scan = 0; scan < scans_.size(); ++scan) {
      const ClusterId cluster = scans_[scan].cluster.node;
      const ResidualCodes::Coding& coding = codes_.coding(cluster);
      const float radius = codes_.radius(cluster);
      float limit = 0;
      if (dimension * coding.error * coding.error > kCoarseErrors * kCoarseErrors * border) {
        limit = (std::sqrt(border) + coding.worst_error) * (std::sqrt(border) + coding.worst_error);
      } else if (request.results.is_range() && border <= radius * radius) {
        limit = border + coding.worst_error * coding.worst_error * (1 - border / (radius * radius));
      } else {
        continue;
      }
      const Run group = estimate(scans_[scan], request.router);
      // Float32 loses a little of the terms that cancel.
      limit += kRoundingDeviations * scans_[scan].rounding + 1e-4F * (limit + scans_[scan].cluster.distance);
      for_each_within(limit, group, request, [&](Candidate found) {
        candidates_.push_back({{-INFINITY, found.node}, scan});
      });
    }
  }

  /// Once the effort has covered the clusters, every candidate is read. That takes many times the reads, so a
  /// search for the best k first goes on lowering the bar; but not in format version 1, whose fixed default effort
  /// counts on it.
  float least_worth(const PlanRequest& request) const {
    const Collector& results = request.results;
    const bool is_gradual = !results.is_range() && !codes_.codings.bytes().empty();
    const std::size_t covering = (is_gradual ? kGradualEfforts : 1) * index_.centroids.count();
    if (request.effort >= std::min(covering, index_.layout.places())) return 0;
    const float share = results.is_range() ? 1 : std::min(1.0F, static_cast<float>(results.k()) / kWorthNeighbours);
    // A page holds few matches, so the same answers are spread over more pages.
    const float spread = request.matches != nullptr ? kSpreadOfMatches : 1;
    return std::min(0.5F, share * index_.options.page_worth / (spread * static_cast<float>(request.effort)));
  }

  void choose_pages(float border, float least_worth) {
    const std::uint64_t per_page = index_.layout.grid().per_page();
    std::ranges::sort(candidates_, {}, &Candidate::node);
    for (std::size_t i = 0; i < candidates_.size();) {
      const std::uint64_t page = candidates_[i].node / per_page * per_page;
      const std::uint64_t first = page + (candidates_[i].node - page) / index_.options.slice * index_.options.slice;
      const std::uint64_t end = std::min({first + index_.options.slice, page + per_page, index_.layout.places()});
      float worth = 0;
      for (; i < candidates_.size() && candidates_[i].node < end; ++i) {
        if (!(worth < least_worth)) continue;
        const float beyond = candidates_[i].distance - border;
        worth += beyond > 0 ? 1 / (1 + std::exp(beyond / width_at(border, scans_[candidates_[i].scan]))) : 1;
      }
      if (!(worth < least_worth)) runs_.push_back({first, end - first});
    }
  }

  const StoredClusters& index_;
  const ResidualCodes& codes_;
  std::size_t code_bytes_;
  bool by_product_;
  float query_length_ = 0;
  std::vector<float> anchored_;
  std::vector<float> rotated_;
  std::vector<float> products_;
  std::optional<NodeId> tabulated_;  // the anchor that the tables are for
  ScanTables tables_;
  Pq4Quantizer::Scale table_;
  float table_rounding_ = 0;
  std::vector<Scan> scans_;  // those of one anchor together
  std::vector<std::uint16_t> sums_;
  std::vector<float> estimates_;
  std::vector<Estimate> candidates_;
  std::vector<Run> runs_;
};

}  // namespace

std::unique_ptr<Planner> make_page_planner(const StoredClusters& index) { return std::make_unique<PagePlanner>(index); }

}  // namespace tiervec
