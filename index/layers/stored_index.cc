#include "index/layers/stored_index.h"

#include <algorithm>

#include "core/base/error.h"
#include "index/attributes/given_attributes.h"
#include "index/config/configure.h"
#include "index/shard/shard_builder.h"
#include "index/types/index_types.h"

namespace tiervec {
namespace {

constexpr int kOpenAttempts = 8;

[[noreturn]] void fail_as_unsettled(const Path& directory) {
  fail("the index in {} was replaced while it was being opened; try again", directory.string());
}

}  // namespace

Directory read_published(const Path& directory, const std::function<void()>& read) {
  for (int attempt = 0; attempt < kOpenAttempts; ++attempt) {
    Directory opened = open_index_directory(directory);
    const std::string before = read_manifest_text(opened);
    const auto is_unchanged = [&] { return read_manifest_text(opened) == before; };
    const auto is_continued = [&] {
      return parse_manifest(before, directory.string()).is_continued_by(read_manifest(opened));
    };
    try {
      read();
      if (opened.is_at_its_path() && (is_unchanged() || is_continued())) return opened;
    } catch (const Error&) {
      if (opened.is_at_its_path() && is_unchanged()) throw;
    }
  }
  fail_as_unsettled(directory);
}

StoredIndex::StoredIndex(const Path& directory, const StoredIndex* earlier)
    : StoredIndex(directory, earlier, OnDamage::kFail) {}

StoredIndex StoredIndex::salvage(const Path& directory) { return {directory, nullptr, OnDamage::kSkip}; }

StoredIndex::StoredIndex(const Path& directory, const StoredIndex* earlier, OnDamage on_damage) {
  Manifest published = read_manifest(directory);
  std::vector<std::shared_ptr<Layer>> fresh;
  const auto layer_of = [&](const std::vector<SegmentEntry>& segments,
                            const auto& make) -> std::shared_ptr<const Layer> {
    for (const auto& layer : earlier != nullptr ? earlier->layers_ : Layers()) {
      // A base with slots may have changed in place, in commits that `earlier` has missed.
      const bool is_fixed = layer->is_run() || !layer->segments()[0].has("slots");
      if (is_fixed && layer->manifest().segments == segments && layer->manifest().options == published.options)
        return layer;
    }
    return fresh.emplace_back(make());
  };
  // No page changes in place under a base's lock, but a checkpoint may come between the manifest and the lock. The next
  // attempt still has that lock.
  layers_.resize(1);
  for (int attempt = 1;; ++attempt) {
    fresh.clear();
    layers_[0] = layer_of(published.segments, [&] { return Layer::base_of(directory, published); });
    if (const Manifest before = std::exchange(published, read_manifest(directory)); before == published) break;
    if (attempt == kOpenAttempts) fail_as_unsettled(directory);
  }
  shared_ = std::make_shared<const Shared>(Shared{directory, published, stored_settings(published)});
  for (const SegmentEntry& run : published.runs)
    layers_.push_back(layer_of({run}, [&] { return Layer::run_of(directory, published, run); }));
  schema_ = std::make_shared<const Schema>(published.schema);
  memtables_.emplace_back(published);
  replay(on_damage);
  if (on_damage == OnDamage::kSkip) return;
  for (const std::shared_ptr<Layer>& layer : fresh) layer->load();
}

void StoredIndex::replay(OnDamage on_damage) {
  const Path log = directory() / manifest().log;
  std::size_t commits = 0;
  try {
    if (!std::filesystem::exists(log)) fail("the log {} is missing; restore the index or build it again", log.string());
    log_end_ = read_log(log, [&](Bytes payload) {
      Commit commit = decode_commit(payload);
      commit.is_in_place() ? base().journal().add(std::move(commit)) : add(std::move(commit));
      ++commits;
    });
  } catch (const Error&) {
    if (on_damage == OnDamage::kFail) throw;
    note(
        fmt::format("the log is damaged after its first {} commit(s); the updates that followed are lost, and their "
                    "ids are unknown",
                    commits));
  }
}

const IndexType& StoredIndex::type() const { return type_of(settings()); }

bool StoredIndex::is_hidden(VectorId id, std::size_t part) const {
  for (std::size_t newer = part + 1; newer < parts(); ++newer) {
    if (newer < layers_.size() ? layers_[newer]->hides(id) : memtables_[newer - layers_.size()].hides(id)) return true;
  }
  return false;
}

std::size_t StoredIndex::hidden_after(std::size_t part) const {
  std::size_t hidden = 0;
  for (std::size_t newer = part + 1; newer < parts(); ++newer) {
    hidden +=
        newer < layers_.size() ? layers_[newer]->hidden_count() : memtables_[newer - layers_.size()].hidden_count();
  }
  return hidden;
}

// Each hidden id stands for one vector in an older part.
std::size_t StoredIndex::count() const {
  std::size_t stored = 0;
  for (const auto& layer : layers_) stored += layer->count();
  for (const Memtable& memtable : memtables_) stored += memtable.count();
  return stored - std::min(stored, hidden_after(0));
}

std::size_t StoredIndex::unmerged() const {
  std::size_t changes = hidden_after(0);
  for (const auto& run : std::span(layers_).subspan(1)) changes += run->count();
  for (const Memtable& memtable : memtables_) changes += memtable.count();
  return changes;
}

bool StoredIndex::has_labels() const {
  return std::ranges::any_of(layers_, [](const auto& layer) { return layer->labels().exist(); }) ||
         std::ranges::any_of(memtables_, &Memtable::has_labels);
}

Info StoredIndex::info() const {
  const Manifest& index = manifest();
  Info info{count(),
            index.dimension,
            index.type,
            index.metric,
            std::string(name_in(kIndexKinds, settings().kind)),
            std::string(settings().layout_name()),
            index.format_version};
  const std::uint64_t tier_bytes = index.bytes_in(Home::kTier);
  const std::uint64_t raw_bytes = info.count * index.vector_bytes();
  info.runs = index.runs.size();
  info.unmerged = unmerged();
  info.delta_bytes = base().journal().bytes();
  for (const Memtable& memtable : memtables_) info.delta_bytes += memtable.bytes();
  info.dram_bytes = index.bytes_in(Home::kDram) + info.delta_bytes;
  info.index_bytes = tier_bytes + index.bytes_in(Home::kDram) + index.bytes_in(Home::kDisk) + log_bytes();
  info.amplification = raw_bytes == 0 ? 0 : static_cast<double>(tier_bytes) / static_cast<double>(raw_bytes);
  info.attributes = types_in(schema());
  info.identity = index.identity;
  info.id_column = index.id_column;
  info.has_labels = has_labels();
  info.has_string_ids = number_of_string_ids(schema()).has_value();
  info.options = index.options;
  info.options.insert(settings().all().begin(), settings().all().end());
  info.options["shards"] = std::to_string(index.segments.size());
  for (const SegmentEntry& segment : index.segments) {
    for (const auto& [name, value] : segment.facts)
      info.facts[name] += value / static_cast<double>(index.segments.size());
  }
  const RecallCurve& curve = base().recall_curve();
  info.recall_curve = curve.points;
  if (!curve.empty()) info.default_effort = curve.default_effort(kUsualNeighbours, base().count());
  return info;
}

void StoredIndex::for_each_vector(std::size_t part, const ScanPolicy& scan, const Visit& visit) const {
  const auto if_live = [&](VectorId id, const std::byte* vector) {
    if (!is_hidden(id, part)) visit(id, vector);
  };
  if (part >= layers_.size())
    return memtables_[part - layers_.size()].for_each([&](const Memtable::Row& row) { if_live(row.id, row.vector); });
  if (!layers_[part]->has_index()) return;
  for (const SegmentFiles& files : layers_[part]->segments()) type().for_each_vector(files, settings(), scan, if_live);
}

Source StoredIndex::shape_of(std::size_t count) const {
  return {{nullptr, count, manifest().dimension, manifest().type}, manifest().metric};
}

MemoryBudget StoredIndex::memory_budget(const Settings& settings) const {
  return shard_budget(settings, count() * manifest().vector_bytes(), base().shard_map());
}

std::uint64_t StoredIndex::memtable_bytes(const Settings& settings) const {
  return settings.delta_bytes > 0 ? settings.delta_bytes : memory_budget(settings).memtable_bytes();
}

std::vector<SectionFile> StoredIndex::tier_files() const {
  std::vector<SectionFile> files;
  for (const SegmentFiles& segment : segments()) {
    for (const SectionEntry& section : segment.entry().sections) {
      if (section.home == Home::kTier) files.push_back(segment.file_to_load(section.name));
    }
  }
  return files;
}

std::vector<Commit> StoredIndex::restated(const std::function<void(Commit&, std::size_t)>& change) const {
  std::vector<Commit> commits;
  if (base().journal().bytes() > 0) commits.push_back(base().journal().as_commit());
  for (std::size_t i = 0; i < memtables_.size(); ++i) {
    if (memtables_[i].empty()) continue;
    commits.push_back(memtables_[i].as_commit());
    if (change) change(commits.back(), layers_.size() + i);
  }
  return commits;
}

void StoredIndex::add(Commit commit) {
  if (!commit.schema.empty() && commit.schema.size() >= schema().size())
    schema_ = std::make_shared<const Schema>(std::move(commit.schema));
  memtables_.back().add(std::move(commit), schema());
}

StoredIndex StoredIndex::base_alone() const {
  StoredIndex alone = *this;
  alone.replace(1, layers_.size(), memtables_.size(), nullptr);
  return alone;
}

void StoredIndex::seal() {
  if (!memtables_.back().empty()) memtables_.emplace_back(manifest());
}

void StoredIndex::keep_memtables(std::size_t count) {
  memtables_.erase(memtables_.begin() + static_cast<std::ptrdiff_t>(count), memtables_.end());
}

void StoredIndex::replace(std::size_t first, std::size_t end, std::size_t memtables,
                          std::shared_ptr<const Layer> merged) {
  const auto place = layers_.erase(layers_.begin() + static_cast<std::ptrdiff_t>(first),
                                   layers_.begin() + static_cast<std::ptrdiff_t>(end));
  if (merged) layers_.insert(place, std::move(merged));
  memtables_.erase(memtables_.begin(), memtables_.begin() + static_cast<std::ptrdiff_t>(memtables));
}

void StoredIndex::move_to_log(const std::string& log, const LogPosition& end) {
  Manifest next = base().manifest();
  next.follow(manifest());
  next.log = log;
  next.schema = schema();
  for (const auto& run : std::span(layers_).subspan(1)) next.runs.push_back(run->manifest().segments[0]);
  shared_ = std::make_shared<const Shared>(Shared{directory(), std::move(next), settings()});
  log_end_ = end;
}

}  // namespace tiervec
