#include "index/layers/layer.h"

#include <algorithm>

namespace tiervec {
namespace {

Manifest manifest_of_layer(const Manifest& index, std::vector<SegmentEntry> segments) {
  return {index.format_version, index.dimension, index.type, index.metric, index.options, std::move(segments)};
}

}  // namespace

std::shared_ptr<Layer> Layer::base_of(const Path& directory, const Manifest& index, const Layer* continued) {
  return std::make_shared<Layer>(directory, manifest_of_layer(index, index.segments), SegmentFiles::Role::kShard,
                                 continued);
}

std::shared_ptr<Layer> Layer::run_of(const Path& directory, const Manifest& index, const SegmentEntry& run) {
  return std::make_shared<Layer>(directory, manifest_of_layer(index, {run}), SegmentFiles::Role::kRun, nullptr);
}

Layer::Layer(const Path& directory, Manifest manifest, SegmentFiles::Role role, const Layer* continued)
    : manifest_(std::move(manifest)),
      journal_(continued != nullptr ? continued->journal_ : std::make_shared<Journal>(manifest_.segments[0])),
      id_indexes_(manifest_.segments.size()),
      attributes_(manifest_.segments.size()) {
  for (std::size_t i = 0; i < manifest_.segments.size(); ++i)
    segments_.emplace_back(directory, manifest_, i, i == 0 ? journal_.get() : nullptr, role);
  const SegmentFiles& first = segments_[0];
  hidden_.emplace(first, "hidden");
  if (is_run()) return;
  const auto on_tier = std::ranges::find(first.entry().sections, Home::kTier, &SectionEntry::home);
  if (on_tier == first.entry().sections.end()) first.damaged("manifest", "it puts no section on a tier");
  // A repair goes on without the file, and so does a host whose server has it. Whoever needs it reports its loss.
  if (continued != nullptr) {
    reader_lock_ = continued->reader_lock_;
  } else if (std::error_code absent; std::filesystem::exists(first.path(on_tier->name), absent)) {
    reader_lock_ = std::make_shared<ReaderLock>(first.path(on_tier->name));
  }
}

void Layer::load() {
  labels_.emplace(segments_[0]);
  shard_map_.emplace(segments_[0]);
  recall_curve_ = RecallCurve::of_index(segments_);
  for (const SegmentFiles& files : segments_) {
    id_indexes_[files.number()] = IdIndex::of(files);
    attributes_[files.number()] = AttributeTable::of(files);
  }
}

std::size_t Layer::count() const { return manifest_.count() - manifest_.segments[0].count + journal_->count(); }

std::vector<VectorId> Layer::hidden() const {
  std::vector<VectorId> ids(hidden_count());
  for (std::size_t i = 0; i < ids.size(); ++i) ids[i] = hidden_->at<VectorId>(i);
  return ids;
}

}  // namespace tiervec
