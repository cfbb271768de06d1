#include "index/recall/curve_writer.h"

#include "core/math/sample.h"
#include "index/recall/curve_trial.h"

namespace tiervec {
namespace {

constexpr std::size_t kLeastShardVectors = 200;
/// Fewer say too little about their own sampling error.
constexpr std::size_t kLeastCurveQueries = 32;
constexpr std::size_t kHeldBackShare = 4;
/// A curve serves until one in so many of its vectors has changed.
constexpr std::size_t kChangedShare = 5;

}  // namespace

QuerySplit::QuerySplit(const VectorView& sample) : for_fitting_(sample), for_measuring_(sample) {
  const std::vector<std::uint32_t> held =
      sample_rows(sample.count, std::min(sample.count / kHeldBackShare, kCurveQueries), 0);
  if (held.size() < kLeastCurveQueries) return;
  for (std::size_t row = 0; row < sample.count; ++row) {
    std::vector<std::byte>& into = std::ranges::binary_search(held, row) ? held_back_ : fitted_;
    into.insert(into.end(), row_of(sample, row), row_of(sample, row) + row_bytes(sample));
  }
  for_fitting_ = {fitted_.data(), sample.count - held.size(), sample.dimension, sample.type};
  for_measuring_ = {held_back_.data(), held.size(), sample.dimension, sample.type};
}

void add_recall_curve(const IndexType& type, const Source& source, const VectorView& queries, std::size_t shards,
                      const WriteContext& context) {
  const std::size_t count = source.vectors.count;
  if (!context.settings.recall_curve || count < kLeastShardVectors || count * shards < kLeastVectorsForCurve) return;
  context.pool.begin_phase("measuring recall");
  const RecallCurve curve =
      measure_recall_curve(type, source, queries.count >= kLeastCurveQueries ? queries : VectorView(), shards, context);
  if (!curve.empty()) curve.write(context.segment);
}

void renew_recall_curve(const IndexType& type, const SegmentFiles& from, const VectorView& queries, std::size_t changes,
                        bool may_reuse, const WriteContext& context) {
  const Manifest& manifest = from.manifest();
  const std::size_t count = context.segment.entry().count;
  RecallCurve old = RecallCurve::load(from);
  // Updates in place are not among the changes, but show in the count.
  old.changes = std::max(old.changes + changes, std::max(count, old.count) - std::min(count, old.count));
  if (may_reuse && !old.empty() && old.changes <= old.count / kChangedShare) return old.write(context.segment);
  add_recall_curve(type, {{nullptr, count, manifest.dimension, manifest.type}, manifest.metric}, queries,
                   manifest.segments.size(), context);
}

}  // namespace tiervec
