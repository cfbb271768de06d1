// The public functions that write an index.
#include "core/base/error.h"
#include "index/attributes/given_attributes.h"
#include "index/config/configure.h"
#include "index/layers/merge.h"
#include "index/segment/id_map.h"
#include "index/shard/shard_builder.h"

namespace tiervec {
namespace {

void write_attributes(const GivenAttributes& given, const Source& source, const IndexWriter& writer,
                      Manifest& manifest) {
  const IdMap row_of_id(source.ids);
  for (std::size_t shard = 0; shard < manifest.segments.size(); ++shard) {
    SegmentWriter segment = writer.segment(shard);
    segment.entry() = manifest.segments[shard];
    const std::vector<VectorId> ids = AttributeTable::ids_by_place(segment, manifest);
    std::vector<std::size_t> rows(ids.size());
    std::ranges::transform(ids, rows.begin(),
                           [&](VectorId id) { return source.ids.empty() ? id : row_of_id.find(id); });
    AttributeTable::write(
        segment, manifest.schema, ids,
        [&](std::size_t attribute, NodeId place, std::vector<Key>& out) { given.keys(attribute, rows[place], out); });
    manifest.segments[shard] = segment.entry();
  }
}

}  // namespace

void build(const VectorView& vectors, const Path& directory, const BuildOptions& options) {
  const Settings settings = settings_for_build(options, vectors);
  const ThreadPool pool(options.threads, options.progress);
  const Source source{vectors, options.metric, options.ids};
  const QuerySample queries(options.queries, source, settings.seed);
  const ShardBuilder shards(source, queries, settings, pool);
  validate(vectors, options.metric, "data");
  validate_ids(options.ids, vectors.count);
  validate_labels(options.labels, vectors.count);
  GivenAttributes given(options.string_ids, options.attributes, vectors.count);
  Schema schema = given.join({});
  if (!communicator().leads()) return shards.follow(directory);

  IndexWriter writer(directory);
  Manifest manifest = shards.lead(writer);
  manifest.schema = std::move(schema);
  if (!manifest.schema.empty()) write_attributes(given, source, writer, manifest);
  SegmentWriter first = writer.segment(0);
  first.entry() = manifest.segments[0];
  Labels::write(first, source, options.labels);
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
  const StoredIndex stored(from);
  const Settings settings = settings_for_relayout(options, stored.manifest());
  if (!writer) writer.emplace(to);
  const Manifest& before = stored.manifest();
  Manifest manifest{kFormatVersion, before.dimension, before.type, before.metric, settings.all()};
  manifest.segments = merge_into_base(
      stored, {settings, Writing::kRelayout, ThreadPool(options.threads, options.progress),
               QuerySample(stored.segments()[0]), [&](std::size_t number) { return writer->segment(number); }});
  manifest.schema = stored.schema();
  manifest.log = writer->new_log();
  pin.reset();
  warn_of_low_recall(to, manifest);
  writer->publish(manifest);
}

}  // namespace tiervec
