#include "index/engine/open_layer.h"

#include <algorithm>
#include <numeric>

#include "backends/sections.h"
#include "runtime/worker.h"

namespace tiervec {
namespace {

constexpr std::size_t kMostThreads = 4096;
constexpr std::size_t kMostInFlight = 4096;

Settings search_settings(Settings stored, const OpenOptions& options) {
  if (options.threads > kMostThreads) refuse("threads must be at most {}, not {}", kMostThreads, options.threads);
  if (options.in_flight > kMostInFlight) refuse("in-flight must be at most {}", kMostInFlight);
  stored.apply(options.options, Stage::kSearch);
  return stored;
}

std::vector<SegmentFiles> own_shards(const Layer& layer) {
  if (layer.is_run()) return {layer.segments()[0]};
  if (communicator().size() > layer.segments().size()) {
    refuse("there are {} ranks, but the index has only {} shard(s); build it with --shards {}", communicator().size(),
           layer.segments().size(), communicator().size());
  }
  std::vector<SegmentFiles> own;
  std::ranges::copy_if(layer.segments(), std::back_inserter(own),
                       [](const SegmentFiles& files) { return communicator().owns(files.number()); });
  return own;
}

/// A run would take a disk about half as many reads as the base does, however small it is.
bool stays_in_dram(const Layer& layer, const StoredIndex& index, const OpenLayer* base) {
  return base != nullptr && (base->device() == "ssd" || base->device().ends_with(",ssd") || base->is_only_state()) &&
         layer.manifest().bytes_in(Home::kTier) <= index.memtable_bytes(base->settings());
}

/// What the index's own parts leave of the budget.
std::uint64_t spare_dram(const StoredIndex& index, const Settings& settings) {
  const Manifest& manifest = index.manifest();
  const std::uint64_t budget = MemoryBudget(settings.memory, index.count() * manifest.vector_bytes()).grant(0, 0);
  return budget - std::min(budget, manifest.bytes_in(Home::kDram));
}

std::uint64_t dram_for_mapped_pages(const StoredIndex& index, const Settings& settings) {
  if (!settings.memory.is_given()) return MappedAllowance::kUnlimited;
  const std::uint64_t spare = spare_dram(index, settings);
  return spare - std::min(spare, settings.tier_cache);
}

/// The cache may take what the index set aside for it, or else what is spare.
std::uint64_t tier_cache_for(const StoredIndex& index, const Settings& settings) {
  if (settings.tier_cache <= index.settings().tier_cache) return settings.tier_cache;
  const std::uint64_t left = spare_dram(index, settings);
  if (settings.tier_cache <= left) return settings.tier_cache;
  refuse(
      "the index leaves {} of its memory budget, which is too little for a tier_cache of {}; `tiervec relayout --set "
      "tier_cache={}` makes room, with a larger --memory if need be",
      format_bytes(std::max(left, index.settings().tier_cache)), format_bytes(settings.tier_cache),
      settings.tier_cache);
}

std::string device_for(const Settings& settings, const OpenOptions& options, const OpenLayer* base) {
  // A disk would take a read for each code.
  if (base != nullptr) return base->is_only_state() ? "codes=dram,centroids=dram,ssd" : base->tiers().by_section();
  return options.on.empty() ? (settings.for_device == "dram" ? "dram" : "ssd") : std::string(device_named(options.on));
}

bool has_codes_on_tier(const SegmentFiles& files) {
  return files.has("codes") && files.section("codes").home == Home::kTier;
}

/// Of the sections whose home is a tier, those that a run keeps in DRAM.
std::uint64_t held_bytes_of(const Layer& layer, bool is_in_dram, const OpenLayer* base) {
  if (is_in_dram) return layer.manifest().bytes_in(Home::kTier);
  const SegmentFiles& files = layer.segments()[0];
  return base != nullptr && base->is_only_state() && has_codes_on_tier(files) ? files.section("codes").bytes : 0;
}

}  // namespace

OpenLayer::OpenLayer(std::shared_ptr<const Layer> layer, const StoredIndex& index, const Opening& opening,
                     const OpenLayer* base)
    : opened_(std::move(layer)),
      settings_(search_settings(index.settings(), opening.options)),
      allowance_(base == nullptr ? dram_for_mapped_pages(index, settings_) : 0),
      is_in_dram_(stays_in_dram(*opened_, index, base)),
      held_bytes_(held_bytes_of(*opened_, is_in_dram_, base)),
      device_(is_in_dram_ ? "dram" : device_for(settings_, opening.options, base)),
      tiers_(own_shards(*opened_), device_, {.threads = opening.threads(), .overwrite = opening.options.overwrite},
             opening.open, opening.options.trace, settings_.verify,
             base == nullptr ? tier_cache_for(index, settings_) : 0,
             settings_.heat == "stored" ? Path() : Path(settings_.heat)),
      segments_(opened_->segments().size()),
      lookups_(segments_.size()),
      layer_(opened_),
      locators_(segments_.size()),
      labels_(index.memtable_bytes(settings_) / (base == nullptr ? 4 : 16)) {
  for (const SegmentFiles& files : opened_->segments()) {
    if (!communicator().owns(files.number())) continue;
    segments_[files.number()] = index.type().open(files, settings_, tiers_);
    if (tiers_.serves_lookups(files))
      lookups_[files.number()] = {IdIndex::of(tiers_.with_sources(files)),
                                  AttributeTable::of(tiers_.with_sources(files))};
    shape_ = widest(shape_, segments_[files.number()]->stream_shape());
  }
  if (const SegmentFiles& own = opened_->segments()[base == nullptr ? communicator().rank() : 0];
      has_codes_on_tier(own) && tiers_.traits(tiers_.placed(own, "codes")).granularity >= kSmallestSector) {
    note_once("this index reads its codes one by one, which is slow on a disk; give --on the tiers that --for named");
  }
  changes_in_place_ = base == nullptr && segments_.size() == 1 && segments_[0]->changes_in_place();
}

bool OpenLayer::is(const Layer& layer) const {
  const FiberRwLock::Reading reading(lookup_lock_);
  return layer_.get() == &layer;
}

bool OpenLayer::is_only_state() const {
  return std::ranges::any_of(tiers_.devices(), holds_one_state, &Device::traits);
}

const IdIndex* OpenLayer::id_index(std::size_t shard) const {
  return lookups_[shard].ids ? lookups_[shard].ids.get() : opened_->id_index(shard);
}

const AttributeTable* OpenLayer::attributes(std::size_t shard) const {
  return lookups_[shard].attributes ? lookups_[shard].attributes.get() : opened_->attributes(shard);
}

std::vector<VectorId> OpenLayer::ids_by_place(std::size_t shard) const {
  const Segment& segment = *segments_[shard];
  if (const SegmentFiles& files = layer_->segments()[shard]; files.has("ids")) {
    try {
      files.expect_bytes("ids", segment.places() * sizeof(VectorId));
      const Resident ids = files.load("ids");
      return {ids.as<VectorId>().begin(), ids.as<VectorId>().end()};
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): a writer may have removed the file, but the tier has the
                              // ids too
    }
  }
  std::vector<NodeId> places(segment.places());
  std::iota(places.begin(), places.end(), 0);
  std::vector<VectorId> ids(places.size(), kNoId);
  Batch one{1};
  const RunReport report =
      Worker(tiers_.devices(), shape_, 1)
          .run(one, [&](std::size_t /*query*/, std::size_t /*fiber*/, ReadStream& stream) {
            segment.make_searcher()->read(
                places, stream, [&](NodeId place, VectorId id, const std::byte* /*vector*/) { ids[place] = id; });
          });
  if (!report.failures.empty()) throw Error(report.failures.begin()->second);
  return ids;
}

const Locator& OpenLayer::locator(std::size_t shard) const {
  LazyLocator& lazy = locators_[shard];
  if (lazy.is_made) return *lazy.locator;
  const MutexLock lock(locating_);
  if (lazy.is_made) return *lazy.locator;
  const IdIndex* index = id_index(shard);
  lazy.locator = index != nullptr ? std::make_unique<Locator>(*index, segments_[shard]->places())
                                  : std::make_unique<Locator>(ids_by_place(shard));
  lazy.is_made = true;
  return *lazy.locator;
}

std::optional<OpenLayer::Place> OpenLayer::find(VectorId id) const {
  const FiberRwLock::Reading reading(lookup_lock_);
  for (std::size_t shard = 0; shard < shards(); ++shard) {
    // An index is asked itself, since a locator refuses a segment with more places than it can number.
    const IdIndex* index = id_index(shard);
    if (const NodeId place = index != nullptr ? index->find(id) : locator(shard).find(id); place != kNoNode)
      return Place{shard, place};
  }
  return std::nullopt;
}

VectorId OpenLayer::largest_id() const {
  const FiberRwLock::Reading reading(lookup_lock_);
  VectorId largest = kNoId;
  for (std::size_t shard = 0; shard < shards(); ++shard) largest = std::max(largest, locator(shard).largest());
  return largest;
}

void OpenLayer::load_ids() const {
  const FiberRwLock::Reading reading(lookup_lock_);
  for (std::size_t shard = 0; shard < shards(); ++shard) {
    if (segments_[shard] && id_index(shard) == nullptr) locator(shard);
  }
}

LabelCache::Shards OpenLayer::places_with(std::string_view label) const {
  const IdSet labelled = layer_->labels().ids_with(label);
  LabelCache::Shards places(shards());
  for (std::size_t i = 0; i < shards(); ++i) places[i] = segments_[i] ? locator(i).places_of(labelled.listed) : nullptr;
  return places;
}

Filterable OpenLayer::filterable(std::size_t shard) const {
  const auto labelled = [this, shard](std::string_view label) {
    const FiberRwLock::Reading reading(lookup_lock_);
    return labels_.get(label, shard, [&]() REQUIRES_SHARED(lookup_lock_) { return places_with(label); });
  };
  const FiberRwLock::Reading reading(lookup_lock_);
  const Locator& ids = locator(shard);
  return {segments_[shard]->places(), [&ids](VectorId id) { return ids.find(id); }, labelled,
          [&ids] { return ids.occupied(); }, attributes(shard)};
}

std::shared_ptr<const Bitmap> OpenLayer::places_of(std::size_t shard, const IdSet& ids) const {
  const FiberRwLock::Reading reading(lookup_lock_);
  return locator(shard).places_of(ids.listed);
}

std::uint64_t OpenLayer::lookup_bytes() const {
  std::uint64_t bytes = labels_.bytes();
  const FiberRwLock::Reading reading(lookup_lock_);
  for (const LazyLocator& lazy : locators_) bytes += lazy.is_made ? lazy.locator->dram_bytes() : 0;
  return bytes;
}

void OpenLayer::apply(Commit commit) {
  const FiberRwLock::Writing without_queries(query_lock_);
  const FiberRwLock::Writing without_lookups(lookup_lock_);
  segments_[0]->apply(commit);
  if (const auto ids = commit.patches.find("ids"); ids != commit.patches.end() && locators_[0].is_made)
    locators_[0].locator->apply(ids->second);
  layer_->journal().add(std::move(commit));
  labels_.clear();
  ++version_;
}

void OpenLayer::continue_as(std::shared_ptr<const Layer> layer) {
  const FiberRwLock::Writing without_queries(query_lock_);
  const FiberRwLock::Writing without_lookups(lookup_lock_);
  layer_.swap(layer);
  layer_->journal().clear();
  tiers_.clear_caches();
}

}  // namespace tiervec
