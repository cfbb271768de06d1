// The public functions that write an index.
#include "core/error.h"
#include "index/configure.h"
#include "index/stored_index.h"

namespace tiervec {

void build(const VectorView& vectors, const Path& directory, const BuildOptions& options) {
  const Settings settings = settings_for_build(options, vectors);
  const MemoryBudget memory(settings.text("memory"), vectors.count * row_bytes(vectors));
  if (vectors.count > kMaxVectors) refuse("{} vectors are more than the {} of a segment", vectors.count, kMaxVectors);
  validate(vectors, options.metric, "data");
  validate_ids(options.ids, vectors.count);

  IndexWriter writer(directory);
  SegmentWriter segment = writer.segment(0);
  segment.entry().count = vectors.count;
  kind_of(settings).build({vectors, options.metric, options.ids},
                          {settings, memory, Team(options.threads, options.progress), segment});
  writer.publish({kFormatVersion,
                  vectors.dimension,
                  vectors.type,
                  options.metric,
                  settings.all(),
                  {segment.entry()},
                  writer.new_log()});
}

void relayout(const Path& from, const Path& to, const LayoutOptions& options) {
  // An index that is laid out over itself is locked first, or an update could land between the reading and the writing.
  std::optional<IndexWriter> writer;
  std::error_code absent;
  if (std::filesystem::equivalent(from, to, absent)) writer.emplace(to);
  const StoredIndex stored(from);
  const Settings settings = settings_for_relayout(options, stored.manifest());
  if (!writer) writer.emplace(to);
  writer->publish(stored.rewrite(settings, *writer, Team(options.threads, options.progress)));
}

}  // namespace tiervec
