#include "core/quantization/code_trial.h"

#include <numeric>

#include "core/eval/truth.h"
#include "core/math/moments.h"
#include "core/math/sample.h"

namespace tiervec {

namespace {

// A query is tried on its nearest rows, and on a few that are somewhat farther. Some quantizers shrink all differences
// of distance, errors included, and the farther rows show by how much.
constexpr std::size_t kNearest = 12;
constexpr std::size_t kFarther = 6;
constexpr std::size_t kFarthestRank = 200;

constexpr std::size_t kLeastForAxes = 1024;

/// The spread of the errors among the nearest, over that of their distances.
float error_share(std::span<const float> distances, std::span<const float> estimates) {
  constexpr float kHopeless = 1000;
  const auto gap_in = [](std::span<const float> values) {
    return std::accumulate(values.begin() + kNearest, values.end(), 0.0) / kFarther -
           std::accumulate(values.begin(), values.begin() + kNearest, 0.0) / kNearest;
  };
  const double slope = gap_in(distances) > 0 ? std::clamp(gap_in(estimates) / gap_in(distances), 0.1, 1.5) : 1;
  Moments spread;
  Moments errors;
  for (std::size_t i = 0; i < kNearest; ++i) {
    spread.add(distances[i] - distances[0]);
    errors.add((estimates[i] - estimates[0]) / slope - (distances[i] - distances[0]));
  }
  // std::min also takes the place of an overflow's NaN.
  return spread.deviation() > 0 ? std::min(kHopeless, errors.deviation() / spread.deviation()) : 0;
}

/// Rotated codes, which are the fastest to train and to score, if they suit the data. Otherwise null.
std::unique_ptr<Quantizer> quick_quantizer(const Training& training, const CodeTrial& trial) {
  // Past this, errors so outweigh the differences among near vectors that a search reads many times its answers.
  constexpr float kTolerableError = 1.5F;
  const CodeShape& shape = training.shape;
  if (shape.fine_bytes > 0 || !kRotatedQuantizer.can_have(shape)) return nullptr;
  std::unique_ptr<Quantizer> rotated;
  bool has_groups = false;
  training.pool.run("", 2, 1, [&](std::size_t task, std::size_t /*end*/, std::size_t /*worker*/) {
    const ThreadPool alone;
    const Training own{training.vectors,    shape, training.seed, alone, training.queries, training.codebook_bytes,
                       training.may_shorten};
    if (task == 0) rotated = kRotatedQuantizer.train(own);
    if (task == 1) has_groups = kMultilevelQuantizer.can_have(shape) && kMultilevelQuantizer.finds_groups(own);
  });
  return !has_groups && trial.ranking_error(*rotated) <= kTolerableError ? std::move(rotated) : nullptr;
}

}  // namespace

CodeTrial::CodeTrial(const VectorView& vectors, const VectorView& queries, Metric metric, std::uint64_t seed,
                     const ThreadPool& pool)
    : metric_(metric), dimension_(vectors.dimension) {
  constexpr std::size_t kRows = 16'384;
  constexpr std::size_t kQueries = 160;
  if (vectors.count <= kFarthestRank) return;
  const std::vector<float> rows = load_rows(vectors, sample_rows(vectors.count, kRows, seed), metric);
  const VectorView sample = view_of(rows, dimension_);
  const VectorView& asking = queries.count > 0 ? queries : sample;
  queries_ = load_rows(asking, sample_rows(asking.count, std::min(kQueries, vectors.count / 8), seed), metric);
  // A row that stands in for a query is its own nearest, so that one is left out.
  const Neighbours near =
      exact_neighbours(sample, view_of(queries_, dimension_), metric, kFarthestRank + 1, pool.quiet());
  std::vector<std::uint32_t> chosen;
  for (std::size_t query = 0; query < near.queries(); ++query) {
    std::ranges::copy(near.ids_of(query).subspan(1, kNearest), std::back_inserter(chosen));
    std::ranges::copy(near.ids_of(query).last(kFarther), std::back_inserter(chosen));
  }
  nearest_ = load_rows(sample, chosen, Metric::kL2);
}

float CodeTrial::ranking_error(const Quantizer& quantizer) const {
  const VectorView queries = view_of(queries_, dimension_);
  const VectorView nearest = view_of(nearest_, dimension_);
  if (queries.count == 0) return 0;
  std::vector<std::byte> codes(nearest.count * quantizer.code_bytes() + kCacheLineBytes);
  quantizer.encode(nearest, codes.data());
  const std::unique_ptr<CodeScorer> scorer = quantizer.make_scorer();
  Query query(metric_, ElementType::kFloat32, dimension_);
  std::array<float, kNearest + kFarther> estimates{};
  std::array<float, kNearest + kFarther> distances{};
  std::vector<float> shares(queries.count);
  for (std::size_t i = 0; i < queries.count; ++i) {
    query.set(row_of(queries, i), queries.type);
    scorer->prepare(query);
    const std::vector<std::uint32_t> rows = row_range(i * estimates.size(), (i + 1) * estimates.size());
    scorer->score(codes.data(), rows, estimates.data());
    for (std::size_t j = 0; j < rows.size(); ++j) distances[j] = query.distance_to(row_of(nearest, rows[j]));
    shares[i] = std::log1p(error_share(distances, estimates));
  }
  std::ranges::sort(shares, std::greater());
  shares.resize(divide_up(shares.size(), 10));
  return std::expm1(std::accumulate(shares.begin(), shares.end(), 0.0F) / static_cast<float>(shares.size()));
}

std::unique_ptr<Quantizer> choose_quantizer(const Training& training, const CodeTrial& trial, bool reads_are_cheap) {
  constexpr float kMuchMoreExact = 0.7F;
  constexpr std::size_t kLongVectorBytes = 512;
  constexpr float kWorthOfKnownErrors = 1.2F;  // they save reads that an estimate alone cannot
  const CodeShape& shape = training.shape;
  if (kFlatQuantizer.can_have(shape)) return kFlatQuantizer.train(training);
  Training short_codes = training;
  short_codes.shape.code_bytes = std::min(shape.code_bytes, shape.dimension);
  if (training.vectors.count < kLeastForAxes) return kProductQuantizer.train(short_codes);
  std::unique_ptr<Quantizer> best = reads_are_cheap ? quick_quantizer(training, trial) : nullptr;
  if (best) return best;

  float least = INFINITY;
  const auto consider = [&](std::unique_ptr<Quantizer> quantizer, float handicap) {
    const float error = trial.ranking_error(*quantizer) / handicap;
    if (error < least) std::tie(least, best) = std::pair(error, std::move(quantizer));
  };
  if (kMultilevelQuantizer.can_have(shape)) {
    std::unique_ptr<Quantizer> multilevel = kMultilevelQuantizer.train(training);
    // A small group far from the rest may not show in a trial.
    if (multilevel->fine_bytes() > 0 || multilevel->has_found_groups()) return multilevel;
    // A short vector comes with its list, and with the rest of its page, so there is no read of its own to save.
    const bool saves_reads = !reads_are_cheap && row_bytes(training.vectors) >= kLongVectorBytes;
    consider(std::move(multilevel), saves_reads ? kWorthOfKnownErrors : kMuchMoreExact);
  }
  consider(kProductQuantizer.train(short_codes), kMuchMoreExact);
  if (training.may_shorten) short_codes.shape.code_bytes -= short_codes.shape.code_bytes % 2;
  if (kRotatedQuantizer.can_have(short_codes.shape)) consider(kRotatedQuantizer.train(short_codes), 1);
  return best;
}

const QuantizerType& likely_quantizer(const CodeShape& shape, bool reads_are_cheap) {
  if (kFlatQuantizer.can_have(shape)) return kFlatQuantizer;
  if (shape.fine_bytes > 0) return kMultilevelQuantizer;
  if (reads_are_cheap && kRotatedQuantizer.can_have(shape)) return kRotatedQuantizer;
  return shape.code_bytes >= kCacheLineBytes / 2 && kMultilevelQuantizer.can_have(shape) ? kMultilevelQuantizer
                                                                                         : kProductQuantizer;
}

float distortion(const Quantizer& quantizer, const Quantizer::Decoder& decode, const VectorView& vectors,
                 Metric metric) {
  constexpr std::size_t kRows = 256;
  const std::vector<float> rows = load_rows(vectors, sample_rows(vectors.count, kRows, 0), metric);
  const VectorView sample = view_of(rows, vectors.dimension);
  std::vector<std::byte> codes(sample.count * quantizer.code_bytes());
  quantizer.encode(sample, codes.data());
  const PairKernel kernel = pair_kernel(PairOp::kSquaredL2, sample.type, sample.type);
  std::vector<float> decoded(sample.dimension);
  std::vector<float> errors(sample.count);
  for (std::size_t i = 0; i < sample.count; ++i) {
    decode(&codes[i * quantizer.code_bytes()], decoded);
    errors[i] = kernel(row_of(sample, i), bytes_of(decoded).data(), sample.dimension);
  }
  std::ranges::sort(errors);
  return errors.empty() ? 0 : errors[errors.size() * 9 / 10];
}

}  // namespace tiervec
