#include "index/cluster/planner.h"

namespace tiervec {
namespace {

/// A logistic curve this wide, in standard deviations, is close to the normal distribution's.
constexpr float kLogisticWidth = 0.6F;
/// In a range query, vectors estimated to be this many widths outside the radius are not candidates.
constexpr float kRangeWidths = 8;

/// A page's worth is the number of answers that it is expected to hold: the sum, over its vectors, of the chance that
/// the true distance is within the k-th best estimate or the radius.
class PagePlanner final : public Planner {
 public:
  explicit PagePlanner(const StoredClusters& index)
      : index_(index),
        codes_(*index.codes),
        code_bytes_(codes_.quantizer.shape().code_bytes),
        by_product_(index.centroids.metric() == Metric::kInnerProduct),
        rotated_(codes_.quantizer.shape().padded_dimension()),
        products_(16 * codes_.quantizer.shape().subspaces()) {}

  std::span<const Run> plan(const PlanRequest& request, ReadStream& /*stream*/) override {
    const Collector& results = request.results;
    const std::span<const Candidate> clusters = request.clusters;
    runs_.clear();
    if (clusters.empty()) return runs_;
    codes_.quantizer.rotate(request.router.query(), rotated_);
    scale_ = codes_.quantizer.tabulate(rotated_, products_, tables_);

    float border = results.is_range() ? request.router.to_frame(results.bound()) : INFINITY;
    // An effort as large as the index asks for the exact answer, which estimates cannot promise.
    const bool is_exhaustive = request.effort >= index_.layout.places();
    limit_ = results.is_range() && !is_exhaustive ? border + kRangeWidths * width_at(border) : INFINITY;
    room_ = results.is_range() || is_exhaustive ? index_.layout.places() : 2 * results.k() + request.effort / 2 + 16;
    candidates_.clear();
    for (std::size_t i = 0; i < clusters.size(); ++i) {
      if (i + 1 < clusters.size()) prefetch_codes(clusters[i + 1].node);
      estimate(clusters[i], request.matches);
    }
    if (candidates_.size() > room_) keep_best(room_);
    if (!results.is_range() && candidates_.size() > results.k()) border = nth_best(results.k());
    // Once earlier rounds have found k, a page must hold something better.
    if (request.matches != nullptr) border = std::min(border, request.router.to_frame(results.bound()));
    const float worth = std::min(0.5F, index_.options.page_worth / static_cast<float>(request.effort));
    choose_pages(border, request.effort >= index_.centroids.count() ? 0 : worth);
    return runs_;
  }

 private:
  const std::byte* block_of(std::uint64_t place) const {
    return codes_.codes.data() + place / kScanBlock * kScanBlock * code_bytes_;
  }

  void prefetch_codes(ClusterId cluster) const {
    const Run group = index_.layout.group(cluster);
    prefetch(block_of(group.first), round_up(group.first % kScanBlock + group.count, kScanBlock) * code_bytes_);
    prefetch(codes_.biases.data() + group.first, group.count);
  }

  void estimate(const Candidate& cluster, const Matches* matches) {
    const Run group = index_.layout.group(cluster.node);
    const std::size_t skipped = group.first % kScanBlock;
    const std::size_t blocks = divide_up(skipped + group.count, kScanBlock);
    if (sums_.size() < blocks * kScanBlock) {
      sums_.resize(blocks * kScanBlock);
      estimates_.resize(sums_.size());
    }
    fast_scan(tables_, block_of(group.first), code_bytes_, blocks, sums_.data());
    const auto bias = codes_.bias_scales.as<ResidualCodes::BiasScale>()[cluster.node];
    const float factor = by_product_ ? -1 : -2;
    const float base = cluster.distance + bias.least + factor * scale_.offset;
    const float step = factor * scale_.step;
    const std::uint8_t* biases = codes_.biases.as<std::uint8_t>().data() + group.first;
    const std::uint16_t* sums = sums_.data() + skipped;
    float* estimates = estimates_.data();
#pragma omp simd
    for (std::size_t i = 0; i < group.count; ++i) {
      estimates[i] = base + step * static_cast<float>(sums[i]) + bias.step * static_cast<float>(biases[i]);
    }
    for (std::size_t i = 0; i < group.count; ++i) {
      // An estimate that overflowed to NaN counts as infinite.
      if (!(estimates[i] > limit_) && (matches == nullptr || matches->has[group.first + i])) {
        candidates_.push_back({std::min(INFINITY, estimates[i]), static_cast<NodeId>(group.first + i)});
      }
    }
    if (candidates_.size() >= 2 * room_) keep_best(room_);
  }

  float nth_best(std::size_t n) {
    const auto nth = candidates_.begin() + static_cast<std::ptrdiff_t>(n - 1);
    std::nth_element(candidates_.begin(), nth, candidates_.end());
    return nth->distance;
  }

  void keep_best(std::size_t count) {
    limit_ = nth_best(count);
    candidates_.resize(count);
  }

  /// An estimate's error is the product of the code's error with the query, or with twice its offset from the vector.
  float width_at(float distance) const {
    const float length = by_product_ ? std::sqrt(squared_length(rotated_)) : 2 * std::sqrt(std::max(distance, 0.0F));
    const float rounding = 2 * scale_.step * std::sqrt(static_cast<float>(code_bytes_) / 6);
    return kLogisticWidth * std::hypot(length * codes_.quantizer.error(), rounding);
  }

  void choose_pages(float border, float least_worth) {
    const std::uint64_t per_page = index_.layout.grid().per_page();
    const float width = width_at(border);
    std::ranges::sort(candidates_, {}, &Candidate::node);
    for (std::size_t i = 0; i < candidates_.size();) {
      const std::uint64_t first = candidates_[i].node / per_page * per_page;
      float worth = 0;
      for (; i < candidates_.size() && candidates_[i].node < first + per_page; ++i) {
        const float beyond = candidates_[i].distance - border;
        worth += beyond > 0 ? 1 / (1 + std::exp(beyond / width)) : 1;
      }
      if (!(worth < least_worth)) runs_.push_back({first, std::min(per_page, index_.layout.places() - first)});
    }
  }

  const StoredClusters& index_;
  const ResidualCodes& codes_;
  std::size_t code_bytes_;
  bool by_product_;
  std::vector<float> rotated_;
  std::vector<float> products_;
  ScanTables tables_;
  Pq4Quantizer::Scale scale_;
  std::vector<std::uint16_t> sums_;
  std::vector<float> estimates_;
  std::vector<Candidate> candidates_;  // each node is a place
  std::size_t room_ = 0;
  float limit_ = INFINITY;
  std::vector<Run> runs_;
};

}  // namespace

std::unique_ptr<Planner> make_page_planner(const StoredClusters& index) { return std::make_unique<PagePlanner>(index); }

}  // namespace tiervec
