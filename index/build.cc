// The public functions that write an index.
#include "index/build.h"

#include "core/base/error.h"
#include "index/attributes/given_attributes.h"
#include "index/config/configure.h"
#include "index/layers/merge.h"
#include "index/segment/id_map.h"
#include "index/shard/shard_builder.h"
#include "index/types/forecast.h"

namespace tiervec {
namespace {

/// The source's rows that a segment holds, rising, with their places.
std::vector<std::pair<std::size_t, NodeId>> rows_at(std::span<const VectorId> ids, const IdMap& row_of_id) {
  std::vector<std::pair<std::size_t, NodeId>> rows;
  rows.reserve(ids.size());
  for (NodeId place = 0; place < ids.size(); ++place) {
    if (ids[place] != kNoId)
      rows.emplace_back(row_of_id.largest() == kNoId ? ids[place] : row_of_id.find(ids[place]), place);
  }
  std::ranges::sort(rows);
  return rows;
}

void write_attributes(const GivenAttributes::Joined& given, const Source& source, const IndexWriter& writer,
                      Manifest& manifest) {
  const IdMap row_of_id(source.ids);
  for (std::size_t shard = 0; shard < manifest.segments.size(); ++shard) {
    SegmentWriter segment = writer.segment(shard);
    segment.entry() = manifest.segments[shard];
    const std::vector<VectorId> ids = AttributeTable::ids_by_place(segment, manifest);
    const std::vector<std::pair<std::size_t, NodeId>> rows = rows_at(ids, row_of_id);
    AttributeTable::write(segment, manifest.schema, ids, [&](std::size_t attribute, ColumnWriter& column) {
      for (const auto& [row, place] : rows) column.add(place, given.value(attribute, row));
    });
    manifest.segments[shard] = segment.entry();
  }
}

GivenAttributes::Joined validate_rows(const RowData& rows, const AttributeTypes& schema, std::size_t count) {
  const PageWindow window;
  validate_labels(rows, count);
  return GivenAttributes(rows, schema, count).join({});
}

}  // namespace

void build(const VectorView& vectors, const Path& directory, const BuildOptions& options) {
  build(vectors, directory, options, row_data_of(options.string_ids, options.labels, options.attributes));
}

void build(const VectorView& vectors, const Path& directory, const BuildOptions& options, const RowData& rows) {
  const Settings settings = settings_for_build(options, vectors);
  check_chain(options.for_device, vectors, options.metric, settings);
  const ThreadPool pool(options.threads, options.progress);
  const Source source{vectors, options.metric, options.ids};
  const QuerySample queries(options.queries, source, settings.seed);
  const ShardBuilder shards(source, queries, settings, pool);
  validate(vectors, options.metric, "data");
  validate_ids(options.ids, vectors.count);
  const GivenAttributes::Joined given = validate_rows(rows, options.schema, vectors.count);
  if (!communicator().leads()) return shards.follow(directory);

  IndexWriter writer(directory, options.replace ? IndexWriter::Existing::kReplace : IndexWriter::Existing::kRefuse);
  Manifest manifest = shards.lead(writer);
  manifest.schema = given.schema();
  manifest.id_column = rows.id_column;
  const PageWindow window;
  if (!manifest.schema.empty()) write_attributes(given, source, writer, manifest);
  SegmentWriter first = writer.segment(0);
  first.entry() = manifest.segments[0];
  if (rows.labels) Labels::write(first, source, *rows.labels);
  queries.write(first, vectors.count * row_bytes(vectors));
  manifest.segments[0] = first.entry();
  warn_of_low_recall(directory, manifest);
  writer.publish(manifest);
}

void relayout(const Path& from, const Path& to, const LayoutOptions& options) {
  // An index that is laid out over itself is locked first, or an update could land between the reading and the writing.
  std::optional<IndexWriter> writer;
  std::error_code absent;
  if (std::filesystem::equivalent(from, to, absent)) writer.emplace(to);
  std::optional<FilePin> pin(std::in_place, from);
  const Directory source = open_index_directory(from);
  const StoredIndex stored(from);
  const Settings settings = settings_for_relayout(options, stored.manifest());
  const Manifest& before = stored.manifest();
  check_chain(options.for_device, stored.shape_of(stored.count()).vectors, before.metric, settings);
  Manifest manifest{kFormatVersion, before.dimension, before.type, before.metric, settings.all()};
  manifest.id_column = before.id_column;
  writer ? manifest.follow(before) : void(writer.emplace(to));
  manifest.segments = merge_into_base(
      stored, {settings, Writing::kRelayout, ThreadPool(options.threads, options.progress),
               QuerySample(stored.segments()[0]), [&](std::size_t number) { return writer->segment(number); }});
  manifest.schema = stored.schema();
  manifest.log = writer->new_log();
  pin.reset();
  source.expect_at_its_path();
  warn_of_low_recall(to, manifest);
  writer->publish(manifest);
}

}  // namespace tiervec
