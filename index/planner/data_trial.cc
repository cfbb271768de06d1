// Near a query, the count of vectors grows about exponentially with the squared distance. Noise of ρ steps therefore
// moves a vector of rank r to the rank r exp(ρz + ρ²/2), for a standard normal z.
#include "index/planner/data_trial.h"

#include <numeric>
#include <random>

#include "core/eval/truth.h"
#include "core/math/kmeans.h"
#include "core/math/sample.h"
#include "core/quantization/multilevel/rotation.h"
#include "core/quantization/normal_rounding.h"

namespace tiervec {
namespace {

constexpr std::size_t kTrialQueries = 128;
constexpr std::size_t kTrialRanks = 200;

/// Rows as their offsets from local centres, along the principal axes of such offsets.
class LocalAxes {
 public:
  LocalAxes(const Source& source, std::uint64_t seed, const ThreadPool& pool)
      : dimension_(source.vectors.dimension), width_(Rotation::width(dimension_)) {
    constexpr std::size_t kMostValues = 2 << 20;
    constexpr std::size_t kRowsForCentre = 64;
    const std::size_t count = std::clamp<std::size_t>(kMostValues / dimension_, kRowsForCentre, 4096);
    const std::vector<float> rows =
        load_rows(source.vectors, sample_rows(source.vectors.count, count, seed), source.metric);
    centres_ = kmeans(rows, dimension_, {count / kRowsForCentre, 3, seed}, pool);
    rotation_ = Rotation(directions(offsets(rows)), {}, dimension_);
  }

  std::vector<float> offsets(std::vector<float> rows) const {
    const Centroids centroids(centres_, dimension_);
    std::vector<float> distances(centroids.columns());
    for (std::size_t at = 0; at < rows.size(); at += dimension_) {
      const std::span row = std::span(rows).subspan(at, dimension_);
      const float* centre = &centres_[centroids.nearest(row, distances) * dimension_];
      std::transform(row.begin(), row.end(), centre, row.begin(), std::minus());
    }
    return rows;
  }

  /// Each axis's mean share of these rows' squared lengths.
  std::vector<float> shares(std::span<const float> rows) const {
    return column_mean_squares(rotation_.apply(rotation_.axes(), directions(rows)), width_);
  }

 private:
  std::vector<float> directions(std::span<const float> rows) const {
    std::vector<float> padded(rows.size() / dimension_ * width_);
    for (std::size_t row = 0; row * dimension_ < rows.size(); ++row) {
      std::copy_n(&rows[row * dimension_], dimension_, &padded[row * width_]);
      normalise(std::span(padded).subspan(row * width_, width_));
    }
    return padded;
  }

  std::size_t dimension_;
  std::size_t width_;
  std::vector<float> centres_;
  Rotation rotation_;
};

void scale_to_sum_of_one(std::vector<float>& values) {
  const float sum = std::accumulate(values.begin(), values.end(), 0.0F);
  for (float& value : values) value /= sum;
}

}  // namespace

DataTrial::DataTrial(const Source& sample, std::uint64_t count, const VectorView& queries, std::uint64_t seed,
                     const ThreadPool& pool) {
  constexpr std::size_t kLeastSampled = 1000;
  constexpr std::size_t kLeastWorthATrial = 10'000;
  // At the usual count, a graph needs so much effort for each intrinsic dimension, beside one for each answer.
  constexpr double kEffortForDimension = 0.85;
  constexpr double kMostDimensions = 256;
  constexpr double kUsualCount = 300'000;
  constexpr double kCountExponent = 0.25;
  const VectorView rows = thinned_to(count, sample.vectors);  // a shard is as sparse as that
  const bool has_data = rows.data != nullptr && rows.count >= kLeastSampled && count >= kLeastWorthATrial;
  const bool is_measured = has_data && measure({rows, sample.metric}, queries, seed, pool);
  if (!is_measured) assume_typical(rows.dimension);
  tabulate_errors();
  const double growth = is_measured ? std::max(1.0, static_cast<double>(count) / static_cast<double>(rows.count)) : 1;
  intrinsic_dimension_ = std::clamp(intrinsic_dimension_, 1.0, kMostDimensions);
  effort_ = kAnswers + kEffortForDimension * intrinsic_dimension_ *
                           std::pow(static_cast<double>(count) / kUsualCount, kCountExponent);
  // Steps shrink with the squared distance to the answers, and errors only with its root.
  noise_ *= std::pow(growth, 1 / intrinsic_dimension_);
}

void DataTrial::assume_typical(std::size_t dimension) {
  constexpr double kIntrinsicDimension = 22;
  constexpr float kFlatAxes = 32;  // the variances of later ones fall as 1 over their rank
  noise_ = intrinsic_dimension_ = std::min(kIntrinsicDimension, static_cast<double>(dimension));
  variances_.resize(dimension);
  weights_.resize(dimension);
  for (std::size_t axis = 0; axis < dimension; ++axis) {
    variances_[axis] = 1 / (kFlatAxes + static_cast<float>(axis));
    weights_[axis] = std::sqrt(variances_[axis]);
  }
  scale_to_sum_of_one(variances_);
  scale_to_sum_of_one(weights_);
}

bool DataTrial::measure(const Source& sample, const VectorView& queries, std::uint64_t seed, const ThreadPool& pool) {
  const PageWindow window;
  const Metric metric = sample.metric;
  const std::size_t dimension = sample.vectors.dimension;
  const VectorView& asking = queries.count > 0 ? queries : sample.vectors;
  std::vector<float> asked = load_rows(asking, sample_rows(asking.count, kTrialQueries, seed + 1), metric);
  const bool by_dot = metric == Metric::kInnerProduct;
  const std::vector<float> centre = column_medians(asked, dimension);
  // Under the inner product, queries are often unlike the rows. So the second half of the stand-ins point anywhere.
  const std::size_t usual = asked.size() / dimension / (by_dot && queries.count == 0 ? 2 : 1);
  std::mt19937_64 random(seed);
  for (std::size_t i = usual * dimension; i < asked.size(); ++i) asked[i] = random() % 2 == 0 ? 1 : -1;
  const auto report = [&](std::string_view /*step*/, std::uint64_t done, std::uint64_t total) {
    pool.report("planning", done, total);
  };
  const Neighbours near =
      exact_neighbours(sample.vectors, view_of(asked, dimension), metric, kTrialRanks + 1, pool.reporting_to(report));
  const LocalAxes axes(sample, seed, pool.quiet());

  // The last answer of each query stands for the others. A row that stands in for a query is its own first.
  const auto first = [&](std::size_t query) -> std::size_t { return queries.count > 0 || query >= usual ? 0 : 1; };
  std::vector<std::uint32_t> last_answers(near.queries());
  for (std::size_t i = 0; i < near.queries(); ++i) last_answers[i] = near.ids_of(i)[first(i) + kAnswers - 1];
  const std::vector<float> answers = load_rows(sample.vectors, last_answers, metric);
  const std::vector<float> offsets = axes.offsets(answers);
  std::vector<float> factors = asked;
  if (by_dot) {
    for (std::size_t i = 0; i < usual * dimension; ++i) factors[i] -= centre[i % dimension];
  } else {
    std::ranges::transform(asked, answers, factors.begin(), std::minus());
  }
  variances_ = axes.shares(offsets);
  weights_ = axes.shares(factors);

  const double log_ranks = std::log(static_cast<double>(kTrialRanks) / kAnswers);
  std::vector<float> noises;
  std::vector<float> unusual_noises;
  std::vector<float> dimensions;
  for (std::size_t i = 0; i < near.queries(); ++i) {
    const auto length_in = [&](std::span<const float> rows) {
      return std::sqrt(static_cast<double>(squared_length(rows.subspan(i * dimension, dimension))));
    };
    // Half the squared distance; under the inner product, that between the directions, times the lengths.
    const double lengths = length_in(asked) * length_in(answers);
    const auto distance_at = [&](std::size_t rank) {
      const double distance = near.distances_of(i)[first(i) + rank];
      return by_dot ? lengths - distance : metric == Metric::kL2 ? distance / 2 : distance;
    };
    const double last = distance_at(kAnswers - 1);
    const double step = (distance_at(kTrialRanks - 1) - last) / log_ranks;
    const auto noise = static_cast<float>(length_in(offsets) * length_in(factors) / step);
    // Among copies of one vector, any will do.
    if (!(last > 0 && step > 0 && std::isfinite(noise))) continue;
    (i < usual ? noises : unusual_noises).push_back(noise);
    if (i >= usual) continue;
    dimensions.push_back(static_cast<float>(2 * log_ranks / std::log(distance_at(kTrialRanks - 1) / last)));
  }
  // Codes that are too exact for the real queries cost far less than codes that are not exact enough.
  noise_ = std::max(column_medians(noises, 1)[0], column_medians(unusual_noises, 1)[0]);
  intrinsic_dimension_ = column_medians(dimensions, 1)[0];
  return noise_ > 0;
}

void DataTrial::tabulate_errors() {
  struct Bit {
    double error = 0;  // that it saves
    double variance = 0;
  };
  std::vector<Bit> bits;
  for (std::size_t axis = 0; axis < variances_.size(); ++axis) {
    for (std::size_t bit = 1; bit < kNormalLosses.size(); ++bit) {
      const double saved = variances_[axis] * (kNormalLosses[bit - 1] - kNormalLosses[bit]);
      bits.push_back({saved * weights_[axis], saved});
    }
  }
  std::ranges::stable_sort(bits, std::greater(), &Bit::error);
  errors_.assign(bits.size() + 1, 0);
  for (std::size_t spent = bits.size(); spent-- > 0;) errors_[spent] = errors_[spent + 1] + bits[spent].error;
  // A code that keeps only part of the variance shrinks the differences between distances by as much.
  double kept = 0;
  for (std::size_t spent = 0; spent < bits.size(); kept += bits[spent++].variance)
    errors_[spent] = std::sqrt(errors_[spent] / std::max(kept, 1e-9));
}

double DataTrial::depth(std::size_t code_bits) const {
  constexpr double kDeviations = 2.15;
  const double noise = noise_ * errors_[std::min(code_bits, errors_.size() - 1)];
  return std::min<double>(kMaxVectors, kAnswers * std::exp(kDeviations * noise + noise * noise / 2));
}

}  // namespace tiervec
