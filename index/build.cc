// The public functions that write an index.
#include "index/build.h"

#include "core/base/error.h"
#include "core/base/parallel_sort.h"
#include "core/math/sample.h"
#include "core/math/vectors.h"
#include "index/attributes/given_attributes.h"
#include "index/layers/merge.h"
#include "index/planner/design_planner.h"
#include "index/shard/shard_builder.h"

namespace tiervec {
namespace {

/// Goes through a segment's rows of a source in their order, in which their values are read fastest.
class RowsOfSegments {
 public:
  using Visit = std::function<void(std::size_t row, NodeId place)>;

  RowsOfSegments(const Source& source, const ThreadPool& pool) : ids_(source.ids), pool_(pool) {
    if (std::ranges::is_sorted(ids_)) return;
    if (ids_.size() > UINT32_MAX) refuse("more than {} rows with attributes must have rising ids", UINT32_MAX);
    rows_by_id_ = row_range(0, ids_.size());
    parallel_sort(std::span(rows_by_id_), pool, [&](std::uint32_t a, std::uint32_t b) { return ids_[a] < ids_[b]; });
  }

  /// The segment must outlive the calls of for_each().
  void turn_to(const PlacedIds& segment) {
    segment_ = &segment;
    if (rows_by_id_.empty()) return;
    placed_rows_.clear();
    placed_rows_.reserve(segment.places);
    segment.for_each([&](VectorId id, NodeId place) {
      const auto id_of = [&](std::uint32_t row) { return ids_[row]; };
      placed_rows_.emplace_back(*std::ranges::lower_bound(rows_by_id_, id, {}, id_of), place);
    });
    parallel_sort(std::span(placed_rows_), pool_);
  }

  void for_each(const Visit& visit) const {
    for (const auto& [row, place] : placed_rows_) visit(row, place);
    if (!rows_by_id_.empty()) return;
    segment_->for_each([&](VectorId id, NodeId place) {
      visit(ids_.empty() ? id : std::ranges::lower_bound(ids_, id) - ids_.begin(), place);
    });
  }

 private:
  std::span<const VectorId> ids_;
  const ThreadPool& pool_;
  const PlacedIds* segment_ = nullptr;
  // Both are empty where the ids rise with the rows.
  std::vector<std::uint32_t> rows_by_id_;
  std::vector<std::pair<std::uint32_t, NodeId>> placed_rows_;
};

void write_attributes(const GivenAttributes::Joined& given, const Source& source, const IndexWriter& writer,
                      const ThreadPool& pool, Manifest& manifest) {
  RowsOfSegments rows(source, pool);
  for (std::size_t shard = 0; shard < manifest.segments.size(); ++shard) {
    SegmentWriter segment = writer.segment(shard);
    segment.entry() = manifest.segments[shard];
    const PlacedIds ids = PlacedIds::of(segment, manifest);
    rows.turn_to(ids);
    AttributeTable::write(segment, manifest.schema, ids, [&](std::size_t attribute, ColumnWriter& column) {
      rows.for_each([&](std::size_t row, NodeId place) { column.add(place, given.value(attribute, row)); });
    });
    manifest.segments[shard] = segment.entry();
  }
}

GivenAttributes::Joined validate_rows(const RowData& rows, const AttributeTypes& schema, std::size_t count) {
  const PageWindow window;
  validate_labels(rows, count);
  return GivenAttributes(rows, schema, count).join({});
}

/// An even sample of the base's vectors, in a scratch file.
class StoredSample {
 public:
  StoredSample(const StoredIndex& stored, const Path& scratch) : source_(stored.shape_of(0)) {
    constexpr std::uint64_t kMostSampleBytes = 256 << 20;
    const PageWindow window;
    const std::size_t bytes = stored.manifest().vector_bytes();
    const std::size_t step = std::max<std::size_t>(divide_up(stored.base().count() * bytes, kMostSampleBytes), 1);
    rows_ = Table<std::byte>(Mapping::scratch(scratch, divide_up(stored.base().count(), step) * bytes));
    std::size_t seen = 0;
    stored.for_each_vector(0, {}, [&](VectorId /*id*/, const std::byte* vector) {
      if (seen++ % step == 0 && source_.vectors.count * bytes < rows_.size())
        std::memcpy(&rows_[source_.vectors.count++ * bytes], vector, bytes);
    });
    source_.vectors.data = rows_.all().data();
  }

  const Source& source() const { return source_; }

 private:
  Table<std::byte> rows_;
  Source source_;
};

}  // namespace

void build(const VectorView& vectors, const Path& directory, const BuildOptions& options) {
  build(vectors, directory, options, row_data_of(options.string_ids, options.labels, options.attributes));
}

BuildReport build(const VectorView& vectors, const Path& directory, const BuildOptions& options, const RowData& rows) {
  PhaseClock clock("checking");
  const Source source{vectors, options.metric, options.ids};
  const DesignPlanner planner(options, source);
  const ThreadPool pool = ThreadPool(options.threads, options.progress).timed_by(clock);
  const QuerySample queries(options.queries, source, planner.smallest().seed);
  validate(vectors, options.metric, "data", pool);
  validate_ids(options.ids, vectors.count);
  const GivenAttributes::Joined given = validate_rows(rows, options.schema, vectors.count);
  const ShardBuilder smallest(source, queries, planner.smallest(), pool);
  std::optional<IndexWriter> leader;
  if (communicator().leads()) {
    leader.emplace(directory, options.replace ? IndexWriter::Existing::kReplace : IndexWriter::Existing::kRefuse);
    smallest.check_disk(*leader);
  }
  pool.begin_phase("planning");
  const auto [settings, reason] = planner.choose(source, queries.view(), pool);
  const ShardBuilder shards(source, queries, settings, pool);
  if (!leader) {
    shards.follow(directory);
    return {reason, clock.times()};
  }

  IndexWriter& writer = *leader;
  Manifest manifest = shards.lead(writer);
  pool.begin_phase("publishing");
  manifest.schema = given.schema();
  manifest.id_column = rows.id_column;
  const PageWindow window;
  if (!manifest.schema.empty()) write_attributes(given, source, writer, pool, manifest);
  SegmentWriter first = writer.segment(0);
  first.entry() = manifest.segments[0];
  if (rows.labels) Labels::write(first, source, *rows.labels);
  queries.write(first, vectors.count * row_bytes(vectors));
  manifest.segments[0] = first.entry();
  warn_of_low_recall(directory, manifest);
  writer.publish(manifest);
  return {reason, clock.times()};
}

void relayout(const Path& from, const Path& to, const LayoutOptions& options) { explained_relayout(from, to, options); }

BuildReport explained_relayout(const Path& from, const Path& to, const LayoutOptions& options) {
  // An index that is laid out over itself is locked first, or an update could land between the reading and the writing.
  std::optional<IndexWriter> writer;
  std::error_code absent;
  if (std::filesystem::equivalent(from, to, absent)) writer.emplace(to);
  std::optional<FilePin> pin(std::in_place, from);
  const Directory source = open_index_directory(from);
  const StoredIndex stored(from);
  const Manifest& before = stored.manifest();
  const DesignPlanner planner(options, stored.shape_of(stored.count()), stored.settings());
  const bool is_in_place = writer.has_value();
  if (!is_in_place) writer.emplace(to);
  PhaseClock clock("checking");
  const ThreadPool pool = ThreadPool(options.threads, options.progress).timed_by(clock);
  const QuerySample queries(stored.segments()[0]);
  pool.begin_phase("planning");
  const auto [settings, reason] = planner.choose([&](std::uint64_t count) {
    return DataTrial(StoredSample(stored, writer->segment(0).scratch()).source(), count, queries.view(),
                     planner.smallest().seed, pool);
  });
  Manifest manifest{kFormatVersion, before.dimension, before.type, before.metric, settings.all()};
  manifest.id_column = before.id_column;
  if (is_in_place) manifest.follow(before);
  pool.begin_phase("reading");
  manifest.segments = merge_into_base(stored, {settings, Writing::kRelayout, pool, queries,
                                               [&](std::size_t number) { return writer->segment(number); }});
  pool.begin_phase("publishing");
  manifest.schema = stored.schema();
  manifest.log = writer->new_log();
  pin.reset();
  source.expect_at_its_path();
  warn_of_low_recall(to, manifest);
  writer->publish(manifest);
  return {reason, clock.times()};
}

}  // namespace tiervec
