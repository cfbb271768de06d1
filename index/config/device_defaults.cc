#include "index/config/device_defaults.h"

#include "core/base/error.h"
#include "core/quantization/product_quantizer.h"
#include "index/config/memory_budget.h"

namespace tiervec {
namespace {

/// About what a list of degree 64 takes.
constexpr std::size_t kListBytes = 160;
constexpr double kEntryShare = 0.002;

/// The DRAM that the user's budget has for each vector, beside a codebook.
std::uint64_t dram_for_each(const Settings& chosen, const VectorView& vectors) {
  if (!chosen.memory.is_given()) return std::max<std::uint64_t>(row_bytes(vectors) / 4, 16);
  const std::uint64_t granted =
      MemoryBudget(chosen.memory, vectors.count * row_bytes(vectors), 1, chosen.tier_cache).grant(0, 0);
  const std::uint64_t codebook = ProductQuantizer::codebook_bytes(vectors.dimension);
  return (granted - std::min(granted, codebook)) / std::max<std::size_t>(vectors.count, 1);
}

/// Codes of under a few bytes, or under half a bit a dimension, need many times the reads of good ones.
std::size_t shortest_good_code(std::size_t dimension) {
  constexpr std::size_t kShortestGoodCode = 12;
  return std::max(std::min(kShortestGoodCode, dimension), std::min<std::size_t>(dimension / 16, 64));
}

/// Below this, a design that keeps no codes in DRAM makes fewer reads than codes in DRAM do.
std::size_t shortest_code_worth_dram(std::size_t dimension) {
  return std::max(shortest_good_code(dimension), std::min<std::size_t>(dimension / 9, 2 * kCacheLineBytes));
}

/// A list of the `resident` layout is whole cache lines.
constexpr std::size_t kResidentDegree = 31;

/// Whether DRAM holds every list, beside codes that are good enough to rank by.
bool has_room_for_lists(const Settings& chosen, DeviceClass tier, const VectorView& vectors, std::size_t degree) {
  if (tier == DeviceClass::kDram && !chosen.memory.is_given()) return true;
  // Where each read counts, packed lists are better if they leave room for longer codes.
  const std::size_t lines = tier == DeviceClass::kDram || tier == DeviceClass::kAmpleBandwidth ? 1 : 2;
  const std::size_t code = std::max(chosen.graph.code_bytes, std::min(vectors.dimension, lines * kCacheLineBytes));
  const double entry = 1 + kEntryShare * static_cast<double>(kCacheLineBytes);
  return static_cast<double>(dram_for_each(chosen, vectors)) >=
         static_cast<double>((degree + 1) * sizeof(NodeId) + code) + entry;
}

/// It keeps all else to two fifths of the vectors, unless that would leave too few edges to search by.
std::size_t small_degree(const VectorView& vectors, std::size_t other_bytes) {
  const std::size_t bytes = std::max(row_bytes(vectors) * 2 / 5, other_bytes) - other_bytes;
  return std::clamp<std::size_t>(8 * bytes / bits_for(vectors.count), 16, 32);
}

/// A longer list saves hops, and so reads, at little cost in time.
std::size_t degree_on_tier(const Settings& chosen, DeviceClass tier, const VectorView& vectors) {
  if (chosen.size_goal == Size::kSmall) return small_degree(vectors, 1);
  return tier == DeviceClass::kCostlyRequests ? 64 : 48;
}

Options for_memory_tiers(const Settings& chosen, DeviceClass tier, const VectorView& vectors, const Options& given) {
  Options options = {{"builder", "auto"},
                     {"build_effort", "128"},
                     {"quantizer", "auto"},
                     {"entry", "sampled"},
                     {"entry_share", fmt::format("{}", kEntryShare)},
                     {"window", "widening"}};
  const GraphOptions& own = chosen.graph;
  const bool is_free =
      chosen.size_goal == Size::kFast && !own.neighbour_codes && !own.planner && !given.contains("cache");
  const std::size_t degree = given.contains("degree") ? own.degree : kResidentDegree;
  if (given.contains("layout") ? own.layout == GraphLayoutType::kResident
                               : is_free && has_room_for_lists(chosen, tier, vectors, degree)) {
    options.insert({{"layout", "resident"},
                    {"degree", std::to_string(kResidentDegree)},
                    {"rerank", "adaptive"},
                    {"fine_codes", "dram"},
                    {"beam", "3"}});
    return options;
  }
  options.insert({{"layout", "csr"}, {"degree", std::to_string(degree_on_tier(chosen, tier, vectors))}, {"beam", "2"}});
  // A quarter of a long vector has room for its packed list beside its code. Then only likely answers are read.
  if (row_bytes(vectors) >= 512) {
    options.insert({{"cache", "adjacency"}, {"rerank", "adaptive"}, {"fine_codes", "dram"}});
    options["degree"] = "32";
  }
  return options;
}

// A disk is bound by its reads. The cache gets only DRAM that the codes cannot use, so it follows the budget.
Options for_disks(const Settings& chosen, const VectorView& vectors) {
  const bool shares_pages = row_bytes(vectors) < kPageBytes * 3 / 7;
  // Where lists must be read, and each has a block to itself, a little padding is better spent on copies of lists.
  const std::uint64_t padding = round_up(row_bytes(vectors) + kListBytes, kPageBytes) - row_bytes(vectors);
  const bool copies_lists = !shares_pages && chosen.size_goal == Size::kFast &&
                            dram_for_each(chosen, vectors) < kListBytes && chosen.graph.degree <= 64 &&
                            padding >= 4 * kListBytes && 5 * padding <= 2 * row_bytes(vectors);
  constexpr std::size_t kIdAndPaddingBytes = 6;
  return {{"builder", "auto"},
          {"degree", std::to_string(chosen.size_goal == Size::kSmall ? small_degree(vectors, kIdAndPaddingBytes) : 64)},
          {"build_effort", "100"},
          {"layout", copies_lists ? "replicated" : "padded"},
          {"pack_lists", "true"},
          {"trim_blocks", "true"},
          {"placement", shares_pages ? "grown" : "id"},
          {"entry", "sampled"},
          {"expansion", "page"},
          {"page_cache", "true"},
          {"cache", "adjacency"},
          {"quantizer", "auto"},
          {"fine_codes", "dram"},
          {"rerank", "adaptive"},
          {"window", "widening"},
          {"beam", "4"}};
}

/// As in AiSAQ. Each neighbour makes a record longer by a code, so there are fewer.
Options for_neighbour_codes(bool is_disk) {
  return {{"builder", "auto"},         {"degree", "32"},
          {"build_effort", "100"},     {"layout", is_disk ? "padded" : "csr"},
          {"pack_lists", "true"},      {"trim_blocks", "true"},
          {"neighbour_codes", "true"}, {"placement", is_disk ? "grown" : "id"},
          {"entry", "sampled"},        {"expansion", "page"},
          {"cache", "nodes"},          {"quantizer", "auto"},
          {"window", "widening"},      {"beam", is_disk ? "4" : "2"}};
}

/// A query reads a few postings in one round, and then a few vectors. The graph only chooses what postings hold.
Options for_postings(const VectorView& vectors) {
  return {{"placement", shares_pages_beside_postings(row_bytes(vectors) + sizeof(VectorId)) ? "grown" : "id"},
          {"builder", "auto"},
          {"degree", "32"},
          {"build_effort", "100"},
          {"layout", "postings"},
          {"pack_lists", "true"},
          {"trim_blocks", "true"},
          {"quantizer", "auto"},
          {"rerank", "adaptive"}};
}

/// Whether postings with enough copies to be of use stay within the amplification.
bool has_room_for_postings(const Settings& chosen, const VectorView& vectors) {
  constexpr double kLeastCopies = 3;
  const auto entry = static_cast<double>(posting_code_bytes(vectors.dimension) + sizeof(NodeId));
  return kLeastCopies * entry <= (chosen.amplification_goal() - 1) * static_cast<double>(row_bytes(vectors));
}

bool has_room_for_neighbour_codes(const Settings& chosen, const VectorView& vectors, std::size_t degree) {
  const auto list = static_cast<double>(degree * (wanted_neighbour_code_bytes(vectors.dimension) + sizeof(NodeId)));
  return list <= (chosen.amplification_goal() - 1) * static_cast<double>(row_bytes(vectors));
}

/// `lists_apart` gives the lists a section of their own, which can lie on a faster tier than the vectors.
Options for_codes_on_tier(const Settings& chosen, DeviceClass tier, const VectorView& vectors, bool lists_apart) {
  // Each entry point that is nearer saves hops, so they get up to half of the DRAM.
  constexpr double kMostEntryShare = 0.02;
  constexpr double kEntryBytes = 200;
  const auto dram = static_cast<double>(dram_for_each(chosen, vectors));
  const bool is_disk = tier == DeviceClass::kDisk;
  // Beside a short vector, a list of whole cache lines would double the size. The offsets of `csr` take some DRAM.
  const bool is_packed = !is_disk && row_bytes(vectors) < 4 * (kResidentDegree + 1) * sizeof(NodeId) && dram >= 4;
  return {{"builder", "auto"},
          {"degree", std::to_string(kResidentDegree)},
          {"build_effort", "128"},
          {"layout", is_packed     ? "csr"
                     : lists_apart ? "separate"
                                   : "padded"},
          {"pack_lists", "true"},
          {"trim_blocks", "true"},
          {"code_home", "tier"},
          {"fine_codes", is_disk && lists_apart ? "tier" : "none"},
          {"entry", "sampled"},
          {"entry_share", fmt::format("{:.3g}", std::min(kMostEntryShare, dram / 2 / kEntryBytes))},
          {"quantizer", "auto"},
          {"rerank", "adaptive"},
          {"beam", "4"}};
}

/// The design for a budget of DRAM that has no room for good codes, if this is one.
std::optional<Options> without_codes_in_dram(const Settings& chosen, DeviceClass tier, const VectorView& vectors,
                                             const Options& given) {
  const GraphOptions& own = chosen.graph;
  const bool is_disk = tier == DeviceClass::kDisk;
  const std::uint64_t count = std::max<std::size_t>(vectors.count, 1);
  const std::uint64_t fast = chosen.fast_tier.bytes_beside(count * row_bytes(vectors)) / count;
  const std::size_t degree = given.contains("degree") ? own.degree : kResidentDegree;
  const std::size_t list = (1 + degree) * sizeof(NodeId);
  const bool lists_apart = !is_disk || fast >= list + kCacheLineBytes;
  if (own.has_postings()) return for_postings(vectors);
  if (own.code_home == Home::kTier) return for_codes_on_tier(chosen, tier, vectors, lists_apart);

  GraphOptions with = own;
  with.neighbour_codes = true;
  if (!with.has_neighbour_codes() || own.code_bytes > 0 || !chosen.memory.is_given()) return std::nullopt;
  const std::uint64_t dram = dram_for_each(chosen, vectors);
  const std::size_t good = shortest_good_code(vectors.dimension);
  if (!given.contains("layout") && !given.contains("neighbour_codes") && !given.contains("code_home")) {
    if (is_disk && dram < list + kCacheLineBytes && fast >= std::max<std::uint64_t>(2 * good, 2 * dram))
      return for_codes_on_tier(chosen, tier, vectors, lists_apart);
    if (dram >= shortest_code_worth_dram(vectors.dimension)) return std::nullopt;
    // Where a request is costly, a hop's many small reads of codes are too, and so are the many bytes of postings.
    if (tier == DeviceClass::kCostlyRequests && has_room_for_neighbour_codes(chosen, vectors, degree))
      return for_neighbour_codes(false);
    if (!is_disk && tier != DeviceClass::kCostlyRequests) return for_codes_on_tier(chosen, tier, vectors, true);
    if (has_room_for_postings(chosen, vectors)) return for_postings(vectors);
  }
  return dram < good ? std::optional(for_neighbour_codes(is_disk)) : std::nullopt;
}

Options for_clusters(const Settings& chosen, bool is_disk, const Options& given) {
  Options options = {
      {"layout", "coded"}, {"page_worth", is_disk ? "16" : "2"}, {"slice_bytes", is_disk ? "4096" : "512"}};
  const ClusterLayoutType layout = given.contains("layout") ? chosen.cluster.layout : ClusterLayoutType::kCoded;
  if (layout != ClusterLayoutType::kGrouped && layout != ClusterLayoutType::kReplicated) return options;
  // These read every vector of their clusters, so those are small.
  options.insert({{"cluster_size", "16"},
                  {"grouping", "hot"},
                  {"stray_share", "0.33"},
                  {"least_stray_bytes", "384"},
                  {"merge_gap", "256"}});
  return options;
}

}  // namespace

Options defaults_for(const Settings& chosen, DeviceClass tier, const VectorView& vectors, const Options& given) {
  const bool is_disk = tier == DeviceClass::kDisk;
  if (chosen.kind == IndexKind::kCluster) return for_clusters(chosen, is_disk, given);
  if (std::optional<Options> design = without_codes_in_dram(chosen, tier, vectors, given)) return *design;
  return is_disk ? for_disks(chosen, vectors) : for_memory_tiers(chosen, tier, vectors, given);
}

}  // namespace tiervec
