#include "index/config/device_defaults.h"

#include "core/quantization/product_quantizer.h"
#include "index/config/memory_budget.h"

namespace tiervec {
namespace {

/// About what a list of degree 64 takes.
constexpr std::size_t kListBytes = 160;

/// The DRAM that the user's budget has for each vector, beside a codebook.
std::uint64_t dram_for_each(const Settings& chosen, const VectorView& vectors) {
  if (!chosen.memory.is_given()) return std::max<std::uint64_t>(row_bytes(vectors) / 4, 16);
  const std::uint64_t granted = MemoryBudget(chosen.memory, vectors.count * row_bytes(vectors)).grant(0, 0);
  const std::uint64_t codebook = ProductQuantizer::codebook_bytes(vectors.dimension);
  return (granted - std::min(granted, codebook)) / std::max<std::size_t>(vectors.count, 1);
}

/// Codes in DRAM of under a few bytes, or under half a bit a dimension, need many times the reads of good ones.
bool needs_neighbour_codes(const Settings& chosen, const VectorView& vectors) {
  constexpr std::size_t kShortestGoodCode = 12;
  const auto good =
      std::max(std::min(kShortestGoodCode, vectors.dimension), std::min<std::size_t>(vectors.dimension / 16, 64));
  GraphOptions with = chosen.graph;
  with.neighbour_codes = true;
  return with.has_neighbour_codes() && with.code_bytes == 0 && chosen.memory.is_given() &&
         dram_for_each(chosen, vectors) < good;
}

Options for_memory_tiers(const VectorView& vectors) {
  // A neighbour takes about 2.5 bytes, so this keeps a list to half of a short vector.
  const std::size_t degree = std::clamp<std::size_t>(row_bytes(vectors) / 5, 24, 32);
  Options options = {{"degree", std::to_string(degree)},
                     {"build_effort", "128"},
                     {"layout", "csr"},
                     {"quantizer", "auto"},
                     {"entry", "sampled"},
                     {"entry_share", "0.002"},
                     {"window", "widening"},
                     {"beam", "2"}};
  // A quarter of a long vector has room for its list beside its code. Then only likely answers are read.
  if (row_bytes(vectors) >= 512)
    options.insert({{"cache", "adjacency"}, {"rerank", "adaptive"}, {"fine_codes", "dram"}});
  return options;
}

// A disk is bound by its reads. The cache gets only DRAM that the codes cannot use, so it follows the budget.
Options for_disks(const Settings& chosen, const VectorView& vectors) {
  const bool shares_pages = row_bytes(vectors) < kPageBytes * 3 / 7;
  // Where lists must be read, and each has a block to itself, a little padding is better spent on copies of lists.
  const std::uint64_t padding = round_up(row_bytes(vectors) + kListBytes, kPageBytes) - row_bytes(vectors);
  const bool copies_lists = !shares_pages && dram_for_each(chosen, vectors) < kListBytes && chosen.graph.degree <= 64 &&
                            padding >= 4 * kListBytes && 5 * padding <= 2 * row_bytes(vectors);
  return {{"degree", "64"},       {"build_effort", "100"}, {"layout", copies_lists ? "replicated" : "padded"},
          {"pack_lists", "true"}, {"trim_blocks", "true"}, {"placement", shares_pages ? "grown" : "id"},
          {"entry", "sampled"},   {"expansion", "page"},   {"page_cache", "true"},
          {"cache", "adjacency"}, {"quantizer", "auto"},   {"fine_codes", "dram"},
          {"rerank", "adaptive"}, {"window", "widening"},  {"beam", "4"}};
}

/// As in AiSAQ. Each neighbour makes a record longer by a code, so there are fewer.
Options for_tiny_budgets(Medium medium) {
  return {{"degree", "32"},
          {"build_effort", "100"},
          {"layout", medium == Medium::kBlock ? "padded" : "csr"},
          {"pack_lists", "true"},
          {"trim_blocks", "true"},
          {"neighbour_codes", "true"},
          {"placement", medium == Medium::kBlock ? "grown" : "id"},
          {"entry", "sampled"},
          {"expansion", "page"},
          {"cache", "nodes"},
          {"quantizer", "auto"},
          {"window", "widening"},
          {"beam", medium == Medium::kBlock ? "4" : "2"}};
}

}  // namespace

Options defaults_for(const Settings& chosen, Medium medium, const VectorView& vectors) {
  if (chosen.kind == IndexKind::kCluster)
    return {{"layout", "coded"}, {"page_worth", medium == Medium::kBlock ? "16" : "4"}};
  if (needs_neighbour_codes(chosen, vectors)) return for_tiny_budgets(medium);
  return medium == Medium::kBlock ? for_disks(chosen, vectors) : for_memory_tiers(vectors);
}

}  // namespace tiervec
