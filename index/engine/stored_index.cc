#include "index/engine/stored_index.h"

#include "core/base/error.h"
#include "core/eval/truth.h"
#include "index/config/configure.h"
#include "index/filter/filter.h"
#include "index/recall/curve_writer.h"
#include "index/segment/answers.h"
#include "index/shard/shard_builder.h"
#include "index/types/index_types.h"

namespace tiervec {

namespace {

[[noreturn]] void fail_as_replaced(const Path& directory) {
  fail("the index in {} was replaced while it was being opened; try again", directory.string());
}

}  // namespace

void read_published(const Path& directory, const std::function<void()>& read) {
  constexpr int kAttempts = 8;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    const Manifest before = read_manifest(directory);
    try {
      return read();
    } catch (const Error&) {
      if (read_manifest(directory) == before) throw;
    }
  }
  fail_as_replaced(directory);
}

StoredIndex::StoredIndex(const Path& directory)
    : manifest_(read_manifest(directory)), settings_(stored_settings(manifest_)) {
  const SegmentFiles first(directory, manifest_, 0);
  const auto on_tier = std::ranges::find(first.entry().sections, Home::kTier, &SectionEntry::home);
  if (on_tier == first.entry().sections.end()) first.damaged("manifest", "it puts no section on a tier");
  reader_lock_ = std::make_unique<ReaderLock>(first.file(on_tier->name).path);
  // From here on no page changes in place, but a checkpoint may have come between the manifest and the lock.
  if (read_manifest(directory) != manifest_) fail_as_replaced(directory);
  journal_ = std::make_unique<Journal>(directory, manifest_);
  for (std::size_t i = 0; i < manifest_.segments.size(); ++i) {
    segments_.emplace_back(directory, manifest_, i, i == 0 ? journal_.get() : nullptr);
  }
  shard_map_ = std::make_unique<ShardMap>(segments_[0]);
  labels_ = std::make_unique<Labels>(segments_[0]);
  recall_curve_ = RecallCurve::of_index(segments_);
}

std::size_t StoredIndex::stored_count() const { return manifest_.count() + journal_->count_change(); }

std::size_t StoredIndex::count() const {
  const std::shared_ptr<const Delta> delta = journal_->delta();
  return stored_count() - delta->hidden.size() + delta->added.size();
}

MemoryBudget StoredIndex::memory_budget(const Settings& settings) const {
  return shard_budget(settings, count() * manifest_.vector_bytes(), *shard_map_);
}

std::vector<Delta> StoredIndex::deltas_of_shards(const Delta& delta, const ThreadPool& pool) const {
  if (segments_.size() == 1) return {delta};
  std::vector<Delta> deltas(segments_.size());
  for (std::size_t shard = 0; shard < segments_.size() && !delta.hidden.empty(); ++shard) {
    type().for_each_vector(segments_[shard], settings_, [&](VectorId id, const std::byte* /*vector*/) {
      if (delta.hides(id)) deltas[shard].hidden.push_back(id);
    });
    std::ranges::sort(deltas[shard].hidden);
  }
  std::vector<std::byte> vectors;
  std::vector<VectorId> ids;
  for (const auto& [id, vector] : delta.added) {
    vectors.insert(vectors.end(), vector, vector + manifest_.vector_bytes());
    ids.push_back(id);
  }
  const std::vector<std::uint16_t> shard_of = shard_map_->assign(
      {{vectors.data(), ids.size(), manifest_.dimension, manifest_.type}, manifest_.metric, ids}, pool);
  for (std::size_t i = 0; i < ids.size(); ++i) deltas[shard_of[i]].added.push_back(delta.added[i]);
  return deltas;
}

Manifest StoredIndex::rewrite(const Settings& settings, Writing writing, const IndexWriter& writer,
                              const ThreadPool& pool) const {
  // An index that has grown or shrunk must still be merged, even if its budget no longer holds the least. A lone
  // segment may have changed in place, which the delta does not show.
  const bool is_merge = writing != Writing::kRelayout;
  const MemoryBudget memory = is_merge ? memory_budget(settings).lenient() : memory_budget(settings);
  const bool keeps_untouched = is_merge && segments_.size() > 1;
  const std::shared_ptr<const Delta> delta = journal_->delta();
  const std::vector<Delta> deltas = deltas_of_shards(*delta, pool);
  const QuerySample queries(segments_[0]);
  const QuerySplit split(queries.view());
  Manifest manifest{kFormatVersion, manifest_.dimension, manifest_.type, manifest_.metric, settings.all()};
  for (const SegmentFiles& files : segments_) {
    const Delta& changes = deltas[files.number()];
    SegmentWriter segment = writer.segment(files.number());
    if (keeps_untouched && changes.size() == 0) {
      segment.entry() = files.entry();
    } else {
      segment.entry().count = files.count() - changes.hidden.size() + changes.added.size();
      const Workspace workspace = workspace_for(writing, shape_of(segment.entry().count), settings, memory, segment);
      const WriteContext context{settings, memory, pool, segment, workspace, split.for_fitting()};
      type().rewrite(files, settings_, changes, context);
      renew_recall_curve(type(), files, split.for_measuring(), changes.size(), writing == Writing::kMerge, context);
    }
    if (files.number() == 0) {
      shard_map_->write(segment);
      labels_->rewrite(segment, *delta);
      queries.rewrite(segment);
    }
    manifest.segments.push_back(segment.entry());
  }
  manifest.log = writer.new_log();
  return manifest;
}

Manifest StoredIndex::relayout(const Settings& settings, const IndexWriter& writer, const ThreadPool& pool) const {
  return rewrite(settings, Writing::kRelayout, writer, pool);
}

Manifest StoredIndex::merge(Writing writing, const IndexWriter& writer, const ThreadPool& pool) const {
  return rewrite(settings_, writing, writer, pool);
}

Source StoredIndex::shape_of(std::size_t count) const {
  return {{nullptr, count, manifest_.dimension, manifest_.type}, manifest_.metric};
}

const IndexType& StoredIndex::type() const { return type_of(settings_); }

Info StoredIndex::info() const {
  Info info{count(),
            manifest_.dimension,
            manifest_.type,
            manifest_.metric,
            std::string(name_in(kIndexKinds, settings_.kind)),
            std::string(settings_.layout_name()),
            manifest_.format_version};
  const std::uint64_t tier_bytes = manifest_.bytes_in(Home::kTier);
  const std::uint64_t raw_bytes = info.count * manifest_.vector_bytes();
  info.dram_bytes = manifest_.bytes_in(Home::kDram);
  info.index_bytes = tier_bytes + info.dram_bytes + manifest_.bytes_in(Home::kDisk) + journal_->log_bytes();
  info.amplification = raw_bytes == 0 ? 0 : static_cast<double>(tier_bytes) / static_cast<double>(raw_bytes);
  info.options = settings_.all();
  info.options["shards"] = std::to_string(segments_.size());
  for (const SegmentEntry& segment : manifest_.segments) {
    for (const auto& [name, value] : segment.facts) info.facts[name] += value / static_cast<double>(segments_.size());
  }
  info.recall_curve = recall_curve_.points;
  if (!recall_curve_.empty()) info.default_effort = recall_curve_.default_effort(kUsualNeighbours, stored_count());
  return info;
}

std::vector<SectionFile> StoredIndex::tier_files() const {
  std::vector<SectionFile> files;
  for (const SegmentFiles& segment : segments_) {
    for (const SectionEntry& section : segment.entry().sections) {
      if (section.home == Home::kTier) files.push_back(segment.file(section.name));
    }
  }
  return files;
}

IdSet StoredIndex::passing(const SearchOptions& options, const Delta& delta) const {
  IdSet ids = options.allowed ? IdSet::of(*options.allowed) : complement({});
  if (options.filter.empty()) return ids;
  const Filter filter = Filter::parse(options.filter);
  if (!labels_->exist(delta) && count() > 0) refuse("the index has no labels to filter by; give --labels to build");
  return both(ids, filter.evaluate([&](std::string_view label) { return labels_->ids_with(label, delta); }));
}

Neighbours StoredIndex::exact_search(const VectorView& queries, const SearchOptions& options,
                                     const ThreadPool& pool) const {
  constexpr std::size_t kBlockBytes = 32 << 20;
  validate_search(manifest_, queries, options);
  const Metric metric = manifest_.metric;
  Answers answers(queries.count, metric, options);
  std::vector<Collector> collectors(queries.count);
  for (Collector& collector : collectors) answers.prepare(collector);
  std::vector<std::byte> block;
  std::vector<VectorId> ids;
  const auto search_block = [&] {
    const VectorView base{block.data(), ids.size(), manifest_.dimension, manifest_.type};
    const Neighbours found = options.radius ? exact_range(base, queries, metric, *options.radius, pool)
                                            : exact_neighbours(base, queries, metric, options.k, pool);
    for (std::size_t query = 0; query < queries.count; ++query) {
      for (std::size_t i = found.starts[query]; i < found.starts[query + 1] && found.ids[i] != kNoId; ++i) {
        collectors[query].offer(flip_for_user(metric, found.distances[i]), ids[found.ids[i]]);
      }
    }
    block.clear();
    ids.clear();
  };
  const auto take = [&](VectorId id, const std::byte* vector) {
    block.insert(block.end(), vector, vector + manifest_.vector_bytes());
    ids.push_back(id);
    if (block.size() >= kBlockBytes) search_block();
  };
  const std::shared_ptr<const Delta> delta = journal_->delta();
  const IdSet wanted = passing(options, *delta);
  for (const SegmentFiles& segment : segments_) {
    type().for_each_vector(segment, settings_, [&](VectorId id, const std::byte* vector) {
      if (!delta->hides(id) && wanted.contains(id)) take(id, vector);
    });
  }
  for (const auto& [id, vector] : delta->added) {
    if (wanted.contains(id)) take(id, vector);
  }
  search_block();
  for (std::size_t query = 0; query < queries.count; ++query) answers.set(query, collectors[query].finish());
  return answers.finish();
}

void validate_search(const Manifest& manifest, const VectorView& queries, const SearchOptions& options) {
  if (queries.dimension != manifest.dimension) {
    refuse("the queries have dimension {}, but the index has dimension {}", queries.dimension, manifest.dimension);
  }
  if (options.radius && !std::isfinite(*options.radius)) refuse("the radius must be a finite number");
  if (!options.radius && (options.k == 0 || options.k > kMaxK)) {
    refuse("k must be from 1 to {}, not {}", kMaxK, options.k);
  }
  if (options.recall) {
    if (!(*options.recall > 0 && *options.recall <= 1))
      refuse("recall must be above 0 and at most 1, not {}", *options.recall);
    if (options.effort > 0) refuse("give a recall or an effort, but not both");
    if (options.radius) refuse("a recall is for the best k; give a range search an effort");
  }
  validate(queries, manifest.metric, "queries");
}

}  // namespace tiervec
