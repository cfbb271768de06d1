#include "index/shard_builder.h"

#include <array>

#include "core/names.h"
#include "core/wire.h"
#include "index/build_budget.h"
#include "index/configure.h"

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
std::uint64_t fingerprint(const Source& source, const Settings& settings) {
  constexpr std::size_t kRowsSeen = 1024;
  const PageWindow window;
  Checksum sum;
  sum.add(bytes_of(fmt::format("{} {} {}", source.vectors.count, source.vectors.dimension, name_of(source.metric))));
  for (const auto& [key, value] : settings.all()) sum.add(bytes_of(value));
  for (std::size_t row = 0; row < source.vectors.count; row += divide_up(source.vectors.count, kRowsSeen)) {
    sum.add({row_of(source.vectors, row), row_bytes(source.vectors)});
    sum.add(bytes_of(std::array{source.id_of(row)}));
  }
  return sum.value();
}

}  // namespace

MemoryBudget shard_budget(const Settings& settings, std::uint64_t raw_bytes, const ShardMap& map) {
  const std::uint64_t each = parse_bytes("shard_memory", settings.text("shard_memory"));
  const bool is_by_shard = each > 0 && settings.is("memory", "auto");
  return {is_by_shard ? std::to_string(each * map.shards()) : settings.text("memory"), raw_bytes, map.shards(),
          map.dram_bytes()};
}

ShardBuilder::ShardBuilder(const Source& source, const Settings& settings, const Team& team)
    : source_(source),
      settings_(settings),
      team_(team),
      raw_bytes_(source.vectors.count * row_bytes(source.vectors)),
      shard_disk_(parse_bytes("shard_disk", settings.text("shard_disk"))),
      shard_memory_(parse_bytes("shard_memory", settings.text("shard_memory"))) {
  MemoryBudget(settings.text("memory"), raw_bytes_).grant(0, 0);
  const std::size_t asked = settings.whole("shards");
  if (asked == 0) return;
  if (shard_disk_ > 0 || shard_memory_ > 0) refuse("give shards, or shard_disk and shard_memory, but not both");
  if (asked < crew().size()) refuse("{} shard(s) are too few for {} ranks", asked, crew().size());
  if (source.vectors.count > asked * kMaxVectors) {
    refuse("{} vectors are more than the {} of a segment; use more shards", source.vectors.count, kMaxVectors);
  }
}

std::size_t ShardBuilder::shards_for(std::uint64_t disk_bytes, std::size_t least) const {
  const std::size_t shards = std::max(least, divide_up(disk_bytes, shard_disk_));
  if (shards <= ShardMap::kMostShards) return shards;
  refuse("shard_disk={} needs more than {} shards: the least that works is about {}", settings_.text("shard_disk"),
         ShardMap::kMostShards, format_bytes(disk_bytes / ShardMap::kMostShards));
}

std::size_t ShardBuilder::first_guess(const IndexWriter& writer) const {
  if (settings_.whole("shards") > 0) return settings_.whole("shards");
  // Shards are only about equal, so each is given room for twice its share.
  std::size_t shards = source_.vectors.count > kMaxVectors ? divide_up(source_.vectors.count, kMaxVectors / 2) : 1;
  shards = std::max(shards, crew().size());
  if (shard_memory_ > 0) {
    const std::uint64_t wanted = MemoryBudget(settings_.text("memory"), raw_bytes_).grant(0, 0);
    shards = std::max(shards, divide_up(wanted, shard_memory_));
    if (shards > ShardMap::kMostShards) {
      refuse("shard_memory={} needs more than {} shards: the least that works is {}", settings_.text("shard_memory"),
             ShardMap::kMostShards, divide_up(wanted, ShardMap::kMostShards));
    }
  }
  if (shard_disk_ == 0 || raw_bytes_ == 0) return shards;
  // A small trial shows how much larger an index is than its vectors.
  constexpr std::size_t kTrialRows = 16'384;
  const Source trial{slice(source_.vectors, 0, std::min(source_.vectors.count, kTrialRows)), source_.metric};
  SegmentWriter segment = writer.segment(0);
  build_one(trial, MemoryBudget("auto", trial.vectors.count * row_bytes(trial.vectors)), segment);
  return shards_for(divide_up(disk_bytes_of(segment.entry()), trial.vectors.count) * source_.vectors.count, shards);
}

void ShardBuilder::build_one(const Source& part, const MemoryBudget& memory, SegmentWriter& segment) const {
  if (part.vectors.count > kMaxVectors) {
    refuse("{} vectors are more than the {} of a segment; use more shards", part.vectors.count, kMaxVectors);
  }
  segment.entry().count = part.vectors.count;
  const Workspace workspace = workspace_for(Writing::kBuild, part, settings_, memory, segment);
  kind_of(settings_).build(part, {settings_, memory, team_, segment, workspace});
}

Manifest ShardBuilder::build_own(std::size_t shards, const Writers& writers) const {
  const ShardMap map(source_, shards, settings_, team_);
  const MemoryBudget memory = shard_budget(settings_, raw_bytes_, map);
  const std::vector<std::uint16_t> shard_of = shards > 1 ? map.assign(source_, team_) : std::vector<std::uint16_t>();
  Manifest manifest{kFormatVersion, source_.vectors.dimension, source_.vectors.type, source_.metric, settings_.all()};
  manifest.segments.resize(shards);
  for (std::size_t shard = crew().rank(); shard < shards; shard += crew().size()) {
    SegmentWriter segment = writers(shard);
    build_one(shards > 1 ? ShardRows(source_, shard_of, shard, segment.scratch()).source() : source_, memory, segment);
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
    order.number(fingerprint(source_, settings_));
    order.number(shards);
    order.list(log);
    crew().send_to_followers(order.take());
    Manifest manifest = build_own(shards, [&](std::size_t shard) { return writer.segment(shard); });
    manifest.log = log;
    for (std::size_t rank = 1; rank < crew().size(); ++rank) {
      const Manifest theirs =
          parse_manifest(WireReader(crew().receive(rank), Crew::kCutShort).text(), fmt::format("of rank {}", rank));
      for (std::size_t i = rank; i < shards; i += crew().size()) manifest.segments[i] = theirs.segments.at(i);
    }
    const std::uint64_t largest = disk_bytes_of(std::ranges::max(manifest.segments, {}, disk_bytes_of));
    if (shard_disk_ == 0 || largest <= shard_disk_) {
      crew().send_to_followers({});
      return manifest;
    }
    // Each shard has a codebook and whole pages, which do not shrink. Growing by a fifth bounds the attempts.
    shards = shards_for(largest * shards, shards + shards / 5 + 1);
    note(fmt::format("a shard took {}, which is over shard_disk; trying {} shards", format_bytes(largest), shards));
  }
}

void ShardBuilder::follow(const Path& directory) const {
  for (std::vector<std::byte> order = crew().receive(0); !order.empty(); order = crew().receive(0)) {
    WireReader in(order, Crew::kCutShort);
    if (in.number() != fingerprint(source_, settings_)) {
      refuse("rank {} has other data or options than rank 0", crew().rank());
    }
    const std::size_t shards = in.number();
    const auto log = in.text();
    if (!std::filesystem::exists(directory / log)) {
      refuse("rank {} does not see what rank 0 wrote in {}; all ranks must share that directory", crew().rank(),
             directory.string());
    }
    Manifest own =
        build_own(shards, [&](std::size_t shard) { return IndexWriter::segment_beside(directory / log, shard); });
    own.log = log;
    sync_directory(directory);
    WireWriter reply;
    reply.list(format_manifest(own));
    crew().send(0, reply.take());
  }
}

}  // namespace tiervec
