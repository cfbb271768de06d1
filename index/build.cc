// The public functions that write an index.
#include <algorithm>

#include "core/error.h"
#include "index/configure.h"
#include "index/stored_index.h"

namespace tiervec {
namespace {

void validate_ids(std::span<const VectorId> ids, std::size_t count) {
  if (ids.empty()) return;
  if (ids.size() != count) refuse("there are {} ids for {} vectors", ids.size(), count);
  std::vector<VectorId> sorted(ids.begin(), ids.end());
  std::ranges::sort(sorted);
  const auto row_of_id = [&](VectorId id, std::size_t from) {
    return std::ranges::find(ids.subspan(from), id) - ids.begin();
  };
  if (sorted[0] < 0) refuse("row {} has the id {}, but ids cannot be negative", row_of_id(sorted[0], 0), sorted[0]);
  if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end()) {
    const auto first = row_of_id(*twice, 0);
    refuse("rows {} and {} have the same id, {} (rows count from 0)", first, row_of_id(*twice, first + 1), *twice);
  }
}

}  // namespace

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
  writer.publish({kFormatVersion, vectors.dimension, vectors.type, options.metric, settings.all(), {segment.entry()}});
}

void relayout(const Path& from, const Path& to, const LayoutOptions& options) {
  const StoredIndex stored(from);
  Manifest manifest = stored.manifest();
  const Settings settings = settings_for_relayout(options, manifest);
  const MemoryBudget memory(settings.text("memory"),
                            manifest.count() * manifest.dimension * element_bytes(manifest.type),
                            manifest.segments.size());
  IndexWriter writer(to);
  for (const SegmentFiles& files : stored.segments()) {
    SegmentWriter segment = writer.segment(files.number());
    segment.entry().count = files.count();
    stored.kind().relayout(files, stored.settings(),
                           {settings, memory, Team(options.threads, options.progress), segment});
    manifest.segments[files.number()] = segment.entry();
  }
  manifest.format_version = kFormatVersion;
  manifest.options = settings.all();
  writer.publish(manifest);
}

}  // namespace tiervec
