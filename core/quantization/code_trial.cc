#include "core/quantization/code_trial.h"

#include <algorithm>

#include "core/math/moments.h"
#include "core/math/sample.h"

namespace tiervec {

float ranking_error(const Quantizer& quantizer, const VectorView& vectors, Metric metric, std::uint64_t seed) {
  constexpr std::size_t kRows = 4096;
  constexpr std::size_t kQueries = 48;
  constexpr std::size_t kNearest = 12;
  const std::vector<float> rows = load_rows(vectors, sample_rows(vectors.count, kRows, seed), metric);
  const VectorView sample = view_of(rows, vectors.dimension);
  const std::unique_ptr<CodeScorer> scorer = quantizer.make_scorer();
  Query query(metric, sample.type, sample.dimension);
  std::vector<std::byte> code(quantizer.code_bytes() + kCacheLineBytes);
  std::vector<float> spreads;
  for (const std::uint32_t from : sample_rows(sample.count, kQueries, seed)) {
    query.set(row_of(sample, from), sample.type);
    scorer->prepare(query);
    std::vector<std::pair<float, std::size_t>> others;
    for (std::size_t row = 0; row < sample.count; ++row) {
      if (row != from) others.emplace_back(query.distance_to(row_of(sample, row)), row);
    }
    std::ranges::sort(others);
    Moments errors;
    for (const auto& [distance, row] : std::span(others).first(std::min(kNearest, others.size()))) {
      constexpr std::uint32_t kOnly = 0;
      float estimate = 0;
      quantizer.encode(slice(sample, row, row + 1), code.data());
      scorer->score(code.data(), {&kOnly, 1}, &estimate);
      errors.add(estimate - distance);
    }
    spreads.push_back(std::min(INFINITY, errors.deviation()));  // which makes an overflow's NaN infinite
  }
  return column_medians(spreads, 1)[0];
}

}  // namespace tiervec
