#include "index/shard/shard_builder.h"

#include <array>

#include "core/base/names.h"
#include "core/base/wire.h"
#include "index/config/configure.h"
#include "index/recall/curve_writer.h"
#include "index/recall/heat_trial.h"
#include "index/types/build_budget.h"
#include "index/types/index_types.h"

namespace tiervec {
namespace {

/// A shard's rows, end to end in a scratch file, so that they need not fit in DRAM beside its build.
class ShardRows {
 public:
  ShardRows(const Source& all, std::span<const std::uint16_t> shard_of, std::size_t shard, const Path& scratch)
      : all_(all) {
    const PageWindow window;
    const std::size_t bytes = row_bytes(all.vectors);
    const auto count = static_cast<std::size_t>(std::ranges::count(shard_of, shard));
    rows_ = Table<std::byte>(Mapping::scratch(scratch, count * bytes));
    ids_ = Table<VectorId>(Mapping::scratch(scratch, count * sizeof(VectorId)));
    for (std::size_t row = 0, next = 0; row < shard_of.size(); ++row) {
      if (shard_of[row] != shard) continue;
      ids_[next] = all.id_of(row);
      std::memcpy(&rows_[next++ * bytes], row_of(all.vectors, row), bytes);
    }
  }

  Source source() const {
    return {{rows_.all().data(), ids_.size(), all_.vectors.dimension, all_.vectors.type}, all_.metric, ids_.all()};
  }

 private:
  const Source& all_;
  Table<std::byte> rows_;
  Table<VectorId> ids_;
};

std::uint64_t disk_bytes_of(const SegmentEntry& segment) {
  std::uint64_t bytes = 0;
  for (const SectionEntry& section : segment.sections) bytes += round_up(section.bytes, kPageBytes);
  return bytes;
}

/// Tells apart ranks that were given other data or options.
std::uint64_t fingerprint(const Source& source, const QuerySample& queries, const Settings& settings) {
  constexpr std::size_t kRowsSeen = 1024;
  const PageWindow window;
  Checksum sum;
  sum.add(bytes_of(fmt::format("{} {} {}", source.vectors.count, source.vectors.dimension, name_of(source.metric))));
  for (const auto& [key, value] : settings.all()) sum.add(bytes_of(value));
  for (std::size_t row = 0; row < source.vectors.count; row += divide_up(source.vectors.count, kRowsSeen)) {
    sum.add({row_of(source.vectors, row), row_bytes(source.vectors)});
    sum.add(bytes_of(std::array{source.id_of(row)}));
  }
  const VectorView sample = queries.view();
  if (sample.count > 0) sum.add({row_of(sample, 0), sample.count * row_bytes(sample)});
  return sum.value();
}

}  // namespace

MemoryBudget shard_budget(const Settings& settings, std::uint64_t raw_bytes, const ShardMap& map) {
  const std::uint64_t each = settings.shard_memory;
  const bool is_by_shard = each > 0 && !settings.memory.is_given();
  return {is_by_shard ? MemoryLimit{.bytes = each * map.shards()} : settings.memory, raw_bytes, map.shards(),
          map.dram_bytes() + settings.tier_cache};
}

ShardBuilder::ShardBuilder(const Source& source, const QuerySample& queries, const Settings& settings,
                           const ThreadPool& pool)
    : source_(source),
      queries_(queries),
      settings_(settings),
      pool_(pool),
      raw_bytes_(source.vectors.count * row_bytes(source.vectors)),
      shard_disk_(settings.shard_disk),
      shard_memory_(settings.shard_memory) {
  MemoryBudget(settings.memory, raw_bytes_).grant(0, 0);
  const std::size_t asked = settings.shards;
  if (asked == 0) return;
  if (shard_disk_ > 0 || shard_memory_ > 0) refuse("give shards, or shard_disk and shard_memory, but not both");
  if (asked < communicator().size()) refuse("{} shard(s) are too few for {} ranks", asked, communicator().size());
  if (source.vectors.count > asked * kMaxVectors) {
    refuse("{} vectors are more than the {} of a segment; use more shards", source.vectors.count, kMaxVectors);
  }
}

std::size_t ShardBuilder::shards_for(std::uint64_t disk_bytes, std::size_t least) const {
  const std::size_t shards = std::max(least, divide_up(disk_bytes, shard_disk_));
  if (shards <= kMostShards) return shards;
  refuse("shard_disk={} needs more than {} shards: the least that works is about {}", settings_.all().at("shard_disk"),
         kMostShards, format_bytes(disk_bytes / kMostShards));
}

std::size_t ShardBuilder::least_shards() const {
  if (settings_.shards > 0) return settings_.shards;
  // Shards are only about equal, so each is given room for twice its share.
  std::size_t shards = source_.vectors.count > kMaxVectors ? divide_up(source_.vectors.count, kMaxVectors / 2) : 1;
  shards = std::max(shards, communicator().size());
  if (shard_memory_ > 0) {
    const std::uint64_t wanted = MemoryBudget(settings_.memory, raw_bytes_).grant(0, 0);
    shards = std::max(shards, divide_up(wanted, shard_memory_));
    if (shards > kMostShards) {
      refuse("shard_memory={} needs more than {} shards: the least that works is {}",
             settings_.all().at("shard_memory"), kMostShards, divide_up(wanted, kMostShards));
    }
  }
  return shards;
}

void ShardBuilder::check_disk(const IndexWriter& writer) const {
  check_disk_for_shards(source_, settings_, least_shards(), writer.segment(0));
}

std::size_t ShardBuilder::first_guess(const IndexWriter& writer) const {
  const std::size_t shards = least_shards();
  if (shard_disk_ == 0 || raw_bytes_ == 0) return shards;
  // A small trial shows how much larger an index is than its vectors.
  constexpr std::size_t kTrialRows = 16'384;
  const Source trial{slice(source_.vectors, 0, std::min(source_.vectors.count, kTrialRows)), source_.metric};
  SegmentWriter segment = writer.segment(0);
  build_one(trial, 0, MemoryBudget({}, trial.vectors.count * row_bytes(trial.vectors)), segment);
  return shards_for(divide_up(disk_bytes_of(segment.entry()), trial.vectors.count) * source_.vectors.count, shards);
}

void ShardBuilder::build_one(const Source& part, std::size_t shards, const MemoryBudget& memory,
                             SegmentWriter& segment) const {
  if (part.vectors.count > kMaxVectors) {
    refuse("{} vectors are more than the {} of a segment; use more shards", part.vectors.count, kMaxVectors);
  }
  segment.entry().count = part.vectors.count;
  const Workspace workspace = workspace_for(Writing::kBuild, part, settings_, memory, segment);
  const QuerySplit queries(queries_.view());
  const WriteContext context{settings_, memory, pool_, segment, workspace, queries.for_fitting()};
  type_of(settings_).build(part, context);
  add_recall_curve(type_of(settings_), part, queries.for_measuring(), shards, context);
  add_heat(type_of(settings_), part, context);
}

Manifest ShardBuilder::build_own(std::size_t shards, const Writers& writers) const {
  if (shards > 1) pool_.begin_phase("sharding");
  const ShardMap map(source_, shards, settings_, pool_);
  const MemoryBudget memory = shard_budget(settings_, raw_bytes_, map);
  const std::vector<std::uint16_t> shard_of = shards > 1 ? map.assign(source_, pool_) : std::vector<std::uint16_t>();
  Manifest manifest{kFormatVersion, source_.vectors.dimension, source_.vectors.type, source_.metric, settings_.all()};
  manifest.segments.resize(shards);
  for (std::size_t shard = communicator().rank(); shard < shards; shard += communicator().size()) {
    SegmentWriter segment = writers(shard);
    build_one(shards > 1 ? ShardRows(source_, shard_of, shard, segment.scratch()).source() : source_, shards, memory,
              segment);
    if (shard == 0) map.write(segment);
    manifest.segments[shard] = segment.entry();
  }
  return manifest;
}

Manifest ShardBuilder::lead(const IndexWriter& writer) const {
  const std::string log = writer.new_log();
  for (std::size_t shards = first_guess(writer);;) {
    check_disk_for_shards(source_, settings_, shards, writer.segment(0));
    WireWriter order;
    order.number(fingerprint(source_, queries_, settings_));
    order.number(shards);
    order.list(log);
    communicator().send_to_followers(order.take());
    Manifest manifest = build_own(shards, [&](std::size_t shard) { return writer.segment(shard); });
    manifest.log = log;
    for (std::size_t rank = 1; rank < communicator().size(); ++rank) {
      const Manifest theirs = parse_manifest(WireReader(communicator().receive(rank), Communicator::kCutShort).text(),
                                             fmt::format("of rank {}", rank));
      for (std::size_t i = rank; i < shards; i += communicator().size()) manifest.segments[i] = theirs.segments.at(i);
    }
    const std::uint64_t largest = disk_bytes_of(std::ranges::max(manifest.segments, {}, disk_bytes_of));
    if (shard_disk_ == 0 || largest <= shard_disk_) {
      communicator().send_to_followers({});
      return manifest;
    }
    // Each shard has a codebook and whole pages, which do not shrink. Growing by a fifth bounds the attempts.
    shards = shards_for(largest * shards, shards + shards / 5 + 1);
    note(fmt::format("a shard took {}, which is over shard_disk; trying {} shards", format_bytes(largest), shards));
  }
}

void ShardBuilder::follow(const Path& directory) const {
  for (std::vector<std::byte> order = communicator().receive(0); !order.empty(); order = communicator().receive(0)) {
    WireReader in(order, Communicator::kCutShort);
    if (in.number() != fingerprint(source_, queries_, settings_)) {
      refuse("rank {} has other data or options than rank 0", communicator().rank());
    }
    const std::size_t shards = in.number();
    const auto log = in.text();
    if (!std::filesystem::exists(directory / log)) {
      refuse("rank {} does not see what rank 0 wrote in {}; all ranks must share that directory", communicator().rank(),
             directory.string());
    }
    Manifest own =
        build_own(shards, [&](std::size_t shard) { return IndexWriter::segment_beside(directory / log, shard); });
    own.log = log;
    sync_directory(directory);
    WireWriter reply;
    reply.list(format_manifest(own));
    communicator().send(0, reply.take());
  }
}

}  // namespace tiervec
