// All the options of an index, parsed once. Their text is kept too, since the manifest stores that.
#pragma once

#include "index/config/cluster_options.h"
#include "index/config/device_class.h"
#include "index/config/graph_options.h"
#include "runtime/loads.h"

namespace tiervec {

inline constexpr std::size_t kMostShards = 512;
inline constexpr double kUsualMostAmplification = 2.5;

enum class IndexKind { kGraph, kCluster };
inline constexpr Named<IndexKind> kIndexKinds[] = {{"graph", IndexKind::kGraph}, {"cluster", IndexKind::kCluster}};

enum class Sharding { kRandom, kNearness };
inline constexpr Named<Sharding> kShardings[] = {{"random", Sharding::kRandom}, {"nearness", Sharding::kNearness}};

enum class Size { kFast, kSmall };
inline constexpr Named<Size> kSizes[] = {{"fast", Size::kFast}, {"small", Size::kSmall}};

enum class Distances { kExact, kEstimated };
inline constexpr Named<Distances> kDistances[] = {{"exact", Distances::kExact}, {"estimated", Distances::kEstimated}};

inline constexpr std::array<std::string_view, 2> kStoppings = {"fixed", "adaptive"};

enum class Verify { kAuto, kAlways, kNever };
inline constexpr Named<Verify> kVerifications[] = {
    {"auto", Verify::kAuto}, {"always", Verify::kAlways}, {"never", Verify::kNever}};

inline constexpr Named<Loads> kLoads[] = {
    {"prefetched", Loads::kPrefetched}, {"batched", Loads::kBatched}, {"on-demand", Loads::kOnDemand}};

/// The options that every kind of index has.
struct CommonOptions : OptionGroup {
  explicit CommonOptions(const Options& given);

  IndexKind kind = choice({"kind", Stage::kBuild, "graph", "The kind of index."}, kIndexKinds);
  std::size_t shards =
      whole({"shards", Stage::kBuild, "0", "The number of shards. 0 takes as few as will do."}, 0, kMostShards);
  std::uint64_t shard_disk = size({"shard_disk", Stage::kBuild, "0", "The disk of one shard. 0 is no limit."});
  std::uint64_t shard_memory = size({"shard_memory", Stage::kBuild, "0", "The DRAM of one shard. 0 is no limit."});
  Sharding sharding = choice(
      {"sharding", Stage::kBuild, "random", "Vectors go to shards by a hash of the id, or by nearness to centres."},
      kShardings);

  std::uint64_t seed = whole({"seed", Stage::kLayout, "0", "The seed of all random choices."}, 0, UINT32_MAX);
  MemoryLimit memory = memory_limit({"memory", Stage::kLayout, "auto", "The DRAM that the open index may keep."});
  std::optional<std::uint64_t> build_memory =
      size_or_auto({"build_memory", Stage::kSearch, "auto", "The DRAM that writing the index, or a merge, may use."});
  bool recall_curve =
      flag({"recall_curve", Stage::kLayout, "true", "Measures recall against effort, which sets the default effort."});
  std::string for_device = text({"for", Stage::kLayout, "ssd", "The class of device that --for named."}, "a device");
  MemoryLimit fast_tier = memory_limit(
      {"fast_tier", Stage::kLayout, "auto", "The room on the tiers before the last, in the chain that --for named."});
  double max_amplification =
      number({"max_amplification", Stage::kLayout, "0",
              "The most bytes on the tier for each byte of the vectors. With 0, the planner keeps to 2.5."},
             0, 1e6);
  Size size_goal = choice(
      {"size", Stage::kLayout, "fast", "small has the planner choose the smallest graph that is still fast."}, kSizes);

  std::uint64_t merge_after =
      whole({"merge_after", Stage::kSearch, "0", "The changes that start a merge. 0 suits it to the index."}, 0, 1e15);
  std::uint64_t delta_bytes =
      size({"delta_bytes", Stage::kSearch, "0",
            "The DRAM that updates fill before they are written as a run. 0 suits it to memory."});
  std::uint64_t checkpoint_bytes = whole(
      {"checkpoint_bytes", Stage::kSearch, "0", "The size of log that starts a checkpoint. 0 suits it to the index."},
      0, 1e15);
  std::size_t shard_probes = whole({"shard_probes", Stage::kSearch, "0",
                                    "The shards that a query asks under sharding=nearness. 0 suits it to the effort."},
                                   0, kMostShards);
  std::string stopping = open_choice({"stopping", Stage::kSearch, "fixed",
                                      "adaptive gives a hard query more than the effort, up to eight times as much."},
                                     kStoppings, std::array{kPluginPrefix});
  Distances distances =
      choice({"distances", Stage::kSearch, "exact",
              "estimated does not read the answers that codes are sure of, and gives their estimates."},
             kDistances);

  std::uint64_t tier_cache =
      size({"tier_cache", Stage::kSearch, "0",
            "DRAM for recent reads from the tier, within memory. A build or relayout sets it aside."});
  std::string heat = text({"heat", Stage::kSearch, "stored",
                           "Whose reads choose the pages that a chain's faster tiers take: the build's, or a trace's."},
                          "stored, or a file");
  Verify verify = choice({"verify", Stage::kSearch, "auto",
                          "Which reads from a tier are checked against their checksums. auto is those from disks."},
                         kVerifications);
  Loads loads =
      choice({"loads", Stage::kSearch, "prefetched",
              "A read is issued at once, in a batch with those of other queries, or when its bytes are needed."},
             kLoads);
  std::size_t max_waiting = whole({"max_waiting", Stage::kSearch, "65536",
                                   "The asynchronous queries that may be unanswered before more are refused."},
                                  1, 1e9);
  bool pin_workers = flag({"pin_workers", Stage::kSearch, "false",
                           "Keeps each worker on one CPU, of those that the opening thread may use."});

  DeviceClass device_class() const { return class_of(for_device); }
  double amplification_goal() const { return max_amplification > 0 ? max_amplification : kUsualMostAmplification; }
  bool reads_are_cheap() const { return for_device != "ssd"; }
};

class Settings : public CommonOptions {
 public:
  /// Every option at its default.
  explicit Settings(IndexKind kind);

  /// Refuses an unknown key, a value out of range, and a change to an option that was fixed before `stage`.
  void apply(const Options& options, Stage stage = Stage::kBuild);

  /// Those that only its kind has.
  const std::vector<OptionSpec>& own_specs() const {
    return kind == IndexKind::kGraph ? graph.specs() : cluster.specs();
  }
  const OptionSpec& spec(std::string_view key) const;
  const Options& all() const { return texts_; }
  std::string_view layout_name() const;

  // That of the other kind stays at its defaults.
  GraphOptions graph;
  ClusterOptions cluster;

 private:
  Options texts_;
};

}  // namespace tiervec
