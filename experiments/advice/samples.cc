#include "experiments/advice/samples.h"

#include <algorithm>
#include <random>

#include "core/eval/truth.h"
#include "core/math/sample.h"
#include "core/math/vectors.h"

namespace tiervec::advice {
namespace {

constexpr std::size_t kMostSampled = 100'000;
/// Long vectors take longer to index, so fewer are sampled.
constexpr std::size_t kMostSampledValues = 40'000'000;
constexpr std::size_t kMostQueries = 500;

}  // namespace

Samples::Samples(const Question& question) : question_(question), all_(question.data), folder_(cache_directory()) {
  const std::size_t queries = std::min(all_.count / 10, kMostQueries);
  const std::size_t wanted =
      std::min<std::uint64_t>({kMostSampled, kMostSampledValues / all_.dimension, question.vectors});
  std::vector<std::uint32_t> rows = sample_rows(all_.count, wanted + queries, question.seed);
  std::ranges::shuffle(rows, std::mt19937_64(question.seed));
  for (const std::uint32_t row : rows)
    bytes_.insert(bytes_.end(), row_of(all_, row), row_of(all_, row) + row_bytes(all_));
  all_ = {bytes_.data(), rows.size(), all_.dimension, all_.type};
  const std::size_t most = rows.size() - queries;
  counts_ = question.vectors <= rows.size() ? std::vector{most} : std::vector{most / 9, most / 3, most};
  for (std::size_t i = 0; i < size(); ++i) {
    truths_.push_back(exact_neighbours(vectors(i), this->queries(), question.metric, kPlannedNeighbours,
                                       ThreadPool(question.threads, question.progress)));
  }
}

VectorView Samples::vectors(std::size_t i) const { return slice(all_, 0, counts_[i]); }
VectorView Samples::queries() const { return slice(all_, counts_.back(), all_.count); }

const Path& Samples::index(std::size_t i, const BuildOptions& options) {
  std::pair key(i, options.options);
  key.second["for"] = key.second["for"] == "ssd" ? "ssd" : "memory";  // which is all that a build asks of it
  if (const auto built = indexes_.find(key); built != indexes_.end()) return built->second;
  const Path path = folder_.path() / std::to_string(indexes_.size());
  build(vectors(i), path, options);
  return indexes_[key] = path;
}

double Samples::effort_for_recall(std::size_t i, const Path& index) {
  if (efforts_.contains(index)) return efforts_.at(index);
  const EffortMix mix = tiervec::effort_for_recall(Index(index, {"dram", question_.threads}), queries(), truths_[i],
                                                   {kPlannedNeighbours}, question_.recall);
  return efforts_[index] = static_cast<double>(mix.effort) - mix.back;
}

Range Samples::growth(std::span<const double> efforts, double count, Laws laws) const {
  if (size() == 1) return {1, 1};
  return predict(std::vector<double>(counts_.begin(), counts_.end()), efforts, count, laws).times(1 / efforts.back());
}

}  // namespace tiervec::advice
