#include "index/segment/trial_search.h"

#include "index/segment/answers.h"

namespace tiervec {
namespace {

constexpr std::uint64_t kBytesOfSearch = 64 << 20;  // with room to spare, at the greatest effort

}  // namespace

std::uint64_t bytes_at_home(const SegmentEntry& entry, Home home) {
  std::uint64_t bytes = 0;
  for (const SectionEntry& section : entry.sections) bytes += section.home == home ? section.bytes : 0;
  return bytes;
}

std::optional<std::uint64_t> room_for_trial(const IndexType& type, const Source& source, const WriteContext& context) {
  if (!context.workspace.is_bounded()) return UINT64_MAX;
  // What the build held has been freed, so the trial may take as much.
  const std::uint64_t room =
      type.forecast(source.shape(), context.settings, context.memory).kept_bytes + context.workspace.spare_bytes();
  const std::uint64_t open_bytes = bytes_at_home(context.segment.entry(), Home::kDram);
  return open_bytes <= room ? std::optional(room - open_bytes) : std::nullopt;
}

WrittenSegment::WrittenSegment(SegmentWriter& segment, const Source& source, std::string_view device,
                               const TraceHook& trace)
    : manifest_{kFormatVersion, source.vectors.dimension, source.vectors.type, source.metric, {}, {segment.entry()}},
      files_(segment.directory(), manifest_, 0),
      tiers_({&files_, 1}, device, {}, open_device, trace) {}

TrialSearch::TrialSearch(const WrittenSegment& segment, const StreamShape& shape,
                         const std::function<std::unique_ptr<Searcher>()>& make_searcher)
    : metric_(segment.files().manifest().metric),
      worker_(segment.tiers().devices(), shape, segment.tiers().queries_in_flight(shape)) {
  const Manifest& manifest = segment.files().manifest();
  while (scratch_.size() < worker_.fibers())
    scratch_.push_back({{metric_, manifest.type, manifest.dimension}, make_searcher()});
}

Results TrialSearch::run(const VectorView& queries, std::size_t k, std::size_t effort,
                         std::span<const HeldOut> held_out) {
  Answers answers(queries.count, metric_, {.k = k});
  Batch batch{queries.count};
  slopes_.resize(queries.count);
  const HeldOut none;
  const RunReport report = worker_.run(batch, [&](std::size_t row, std::size_t number, ReadStream& stream) {
    Scratch& scratch = scratch_[number];
    scratch.query.set(row_of(queries, row), queries.type);
    answers.prepare(scratch.results);
    const HeldOut& hidden = held_out.empty() ? none : held_out[row];
    const Collector::IsHidden is_hidden = [&](VectorId id) { return hidden.has(id); };
    scratch.results.confine(nullptr, &is_hidden);
    scratch.searcher->hold_out(hidden.places);
    scratch.searcher->search(scratch.query, effort, stream, scratch.results);
    scratch.searcher->hold_out({});
    slopes_[row] = scratch.searcher->last_slope();
    answers.set(row, scratch.results.finish());
  });
  if (!report.failures.empty()) throw Error(report.failures.begin()->second);
  return {answers.finish(), {.effort = effort, .reads = report.reads}};
}

void TrialSearch::read(Nodes places, const Searcher::Visit& visit) {
  Batch one{1};
  const RunReport report = worker_.run(one, [&](std::size_t /*row*/, std::size_t number, ReadStream& stream) {
    scratch_[number].searcher->read(places, stream, visit);
  });
  if (!report.failures.empty()) throw Error(report.failures.begin()->second);
}

SegmentTrial::SegmentTrial(const IndexType& type, const Source& source, std::string_view device,
                           const WriteContext& context, const TraceHook& trace)
    : room_(context.workspace),
      pool_(context.pool.quiet().at_most(room_for_trial(type, source, context).value_or(0) / kBytesOfSearch)),
      written_(context.segment, source, device, trace),
      segment_(type.open(written_.files(), context.settings, written_.tiers())),
      searches_(pool_.threads()) {}

TrialSearch& SegmentTrial::search_of(std::size_t worker) {
  if (!searches_[worker]) {
    searches_[worker] =
        std::make_unique<TrialSearch>(written_, segment_->stream_shape(), [&] { return segment_->make_searcher(); });
  }
  return *searches_[worker];
}

}  // namespace tiervec
