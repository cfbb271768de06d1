#include "index/shard/query_sample.h"

#include <array>
#include <cmath>

#include "core/base/error.h"
#include "core/math/sample.h"

namespace tiervec {
namespace {

constexpr std::string_view kQueriesSection = "queries";
constexpr std::size_t kMostSampleBytes = 16 << 20;
constexpr std::size_t kMostSampleQueries = 16'384;
constexpr std::size_t kLeastKeptQueries = 256;
constexpr std::size_t kRawBytesForEachKept = 16;

std::size_t most_sample_queries(std::size_t dimension) {
  return std::min(kMostSampleQueries, kMostSampleBytes / (dimension * sizeof(float)));
}

/// They keep their lengths under every metric.
std::vector<float> sampled_queries(const VectorView& queries, std::size_t wanted, std::uint64_t seed) {
  return load_rows(queries, sample_rows(queries.count, wanted, seed), Metric::kL2);
}

void add_queries_section(SegmentWriter& first, std::span<const float> values, std::size_t dimension) {
  SectionWriter section = first.begin(kQueriesSection, Home::kDisk);
  section.append(bytes_of(std::array{static_cast<std::uint32_t>(values.size() / dimension)}));
  section.append(bytes_of(values));
  first.add(section);
}

}  // namespace

QuerySample::QuerySample(const VectorView& given, const Source& source, std::uint64_t seed)
    : dimension_(source.vectors.dimension) {
  if (given.data == nullptr && given.count == 0 && given.dimension == 0) return;
  if (given.count == 0) refuse("the sample of queries is empty; give at least one query, or no sample");
  if (given.dimension != dimension_) {
    refuse("the sample queries have dimension {}, but the data has dimension {}", given.dimension, dimension_);
  }
  validate(given, source.metric, "sample queries");
  values_ = sampled_queries(given, most_sample_queries(dimension_), seed);
}

QuerySample::QuerySample(const SegmentFiles& first) : dimension_(first.manifest().dimension) {
  if (!first.has(kQueriesSection)) return;
  const Resident stored = first.load(kQueriesSection);
  const std::span<const float> words = stored.as<float>();
  const std::size_t count = words.empty() ? 0 : stored.as<std::uint32_t>()[0];
  if (count == 0 || count * dimension_ >= words.size())
    first.damaged(kQueriesSection, "its count does not fit its size");
  const std::span<const float> values = words.subspan(1, count * dimension_);
  values_.assign(values.begin(), values.end());
  if (!std::ranges::all_of(values_, [](float value) { return std::isfinite(value); })) {
    first.damaged(kQueriesSection, "it holds a value that is not finite");
  }
}

void QuerySample::write(SegmentWriter& first, std::uint64_t raw_bytes) const {
  if (values_.empty()) return;
  const std::size_t wanted = std::max(kLeastKeptQueries, raw_bytes / kRawBytesForEachKept / row_bytes(view()));
  add_queries_section(first, sampled_queries(view(), wanted, 0), dimension_);
}

void QuerySample::rewrite(SegmentWriter& first) const {
  if (!values_.empty()) add_queries_section(first, values_, dimension_);
}

}  // namespace tiervec
