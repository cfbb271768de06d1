// The public functions that write an index.
#include "core/base/error.h"
#include "index/config/configure.h"
#include "index/layers/merge.h"
#include "index/shard/shard_builder.h"

namespace tiervec {

void build(const VectorView& vectors, const Path& directory, const BuildOptions& options) {
  const Settings settings = settings_for_build(options, vectors);
  const ThreadPool pool(options.threads, options.progress);
  const Source source{vectors, options.metric, options.ids};
  const QuerySample queries(options.queries, source, settings.seed);
  const ShardBuilder shards(source, queries, settings, pool);
  validate(vectors, options.metric, "data");
  validate_ids(options.ids, vectors.count);
  validate_labels(options.labels, vectors.count);
  if (!communicator().leads()) return shards.follow(directory);

  IndexWriter writer(directory);
  Manifest manifest = shards.lead(writer);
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
  manifest.log = writer->new_log();
  pin.reset();
  warn_of_low_recall(to, manifest);
  writer->publish(manifest);
}

}  // namespace tiervec
