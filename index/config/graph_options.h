// The options of a graph index. The letters in their help are those of the papers.
#pragma once

#include "core/quantization/registry.h"
#include "index/config/option_group.h"
#include "index/proximity/build.h"
#include "index/proximity/traverse.h"
#include "layout/graph/graph_layout.h"
#include "layout/placement/given_order.h"

namespace tiervec {

enum class Storage { kExact, kSq16, kSq8 };
inline constexpr Named<Storage> kStorages[] = {
    {"exact", Storage::kExact}, {"sq16", Storage::kSq16}, {"sq8", Storage::kSq8}};

inline constexpr Named<Home> kCodeHomes[] = {{"dram", Home::kDram}, {"tier", Home::kTier}};

enum class FineCodes { kNone, kDram, kTier };
inline constexpr Named<FineCodes> kFineCodes[] = {
    {"none", FineCodes::kNone}, {"dram", FineCodes::kDram}, {"tier", FineCodes::kTier}};

enum class Entry { kMedoid, kSampled, kCentroids };
inline constexpr Named<Entry> kEntryMethods[] = {
    {"medoid", Entry::kMedoid}, {"sampled", Entry::kSampled}, {"centroids", Entry::kCentroids}};

enum class Cache { kNone, kNodes, kAdjacency, kAdjacencyFirst };
inline constexpr Named<Cache> kCaches[] = {{"none", Cache::kNone},
                                           {"nodes", Cache::kNodes},
                                           {"adjacency", Cache::kAdjacency},
                                           {"adjacency-first", Cache::kAdjacencyFirst}};

enum class Expansion { kNode, kPage, kPagesearch };
inline constexpr Named<Expansion> kExpansions[] = {
    {"node", Expansion::kNode}, {"page", Expansion::kPage}, {"pagesearch", Expansion::kPagesearch}};

inline constexpr Named<ScoringOrder> kScoringOrders[] = {{"by-code", ScoringOrder::kByCode},
                                                         {"by-run", ScoringOrder::kBySubspace}};

enum class Rerank { kAsRead, kTwoStage, kThreeStage, kAdaptive };
inline constexpr Named<Rerank> kReranks[] = {{"as-read", Rerank::kAsRead},
                                             {"two-stage", Rerank::kTwoStage},
                                             {"three-stage", Rerank::kThreeStage},
                                             {"adaptive", Rerank::kAdaptive}};

enum class FilterRule { kSum, kUnion };
inline constexpr Named<FilterRule> kFilterRules[] = {{"sum", FilterRule::kSum}, {"union", FilterRule::kUnion}};

inline constexpr std::size_t kMostPostingMembers = 1'000'000;

/// Each node that is expanded gets its exact distance, so a bit a dimension steers well enough.
constexpr std::size_t wanted_neighbour_code_bytes(std::size_t dimension) {
  return std::max<std::size_t>(32, dimension / 8);
}

/// With its place, a code in a posting takes two bits for each dimension, within bounds.
constexpr std::size_t posting_code_bytes(std::size_t dimension) {
  return std::clamp<std::size_t>(dimension / 4, 32, 512) - sizeof(NodeId);
}

struct GraphOptions : OptionGroup {
  explicit GraphOptions(const Options& given);

  GraphBuilder builder =
      choice({"builder", Stage::kBuild, "vamana",
              "How nodes are linked. hnsw keeps its bottom layer. auto is pipnn where that suits the data."},
             kBuilders);
  std::size_t degree = whole({"degree", Stage::kBuild, "32", "The most neighbours of a node (R, Λ)."}, 2, kMaxDegree);
  std::size_t build_effort =
      whole({"build_effort", Stage::kBuild, "64", "The length of the candidate list while building (L)."}, 1, 1e5);
  double alpha = number({"alpha", Stage::kBuild, "1.2", "Vamana's slack in pruning, on squared distances (α)."}, 1, 4);

  GraphLayoutType layout = choice({"layout", Stage::kLayout, "padded", "How records lie on the tier."}, kGraphLayouts);
  std::string placement = open_choice({"placement", Stage::kLayout, "id", "Which nodes share a page."},
                                      names_in(kPlacements), std::array{kPluginPrefix, kFilePrefix});
  bool pack_lists = flag({"pack_lists", Stage::kLayout, "false",
                          "Stores neighbours in the bits that they need, not in 32. csr does unless plain_ids."});
  bool plain_ids =
      flag({"plain_ids", Stage::kLayout, "false", "csr stores neighbours in 32 bits, unless pack_lists is set."});
  bool trim_blocks = flag(
      {"trim_blocks", Stage::kLayout, "false", "Pads the blocks of padded to sectors of 512 bytes, not to pages."});
  Storage storage = choice({"storage", Stage::kLayout, "exact",
                            "sq16 and sq8 store 2 bytes or 1 byte a value. Distances are then approximate, for good."},
                           kStorages);
  /// Null for "auto".
  const QuantizerType* quantizer =
      choice({"quantizer", Stage::kLayout, "product", "How codes are made. auto chooses by a trial on a sample."},
             quantizer_choices());
  std::size_t code_bytes =
      whole({"code_bytes", Stage::kLayout, "0", "The length of the codes that steer a search. 0 suits it to memory."},
            0, kMaxDimension);
  std::size_t code_limit =
      whole({"code_limit", Stage::kLayout, "0", "The most that code_bytes=0 takes. 0 suits it to the dimension."}, 0,
            kMaxDimension);
  Home code_home = choice(
      {"code_home", Stage::kLayout, "dram", "Where the codes lie. On a tier, each hop reads those of its neighbours."},
      kCodeHomes);
  std::size_t posting_members = whole({"posting_members", Stage::kLayout, "32",
                                       "The vectors for each posting of layout=postings, or more if memory is short."},
                                      1, kMostPostingMembers);
  Home centroid_home = choice({"centroid_home", Stage::kLayout, "dram",
                               "Where the centroids of layout=postings lie. On a tier, memory does not limit them."},
                              kCodeHomes);
  double posting_copies =
      number({"posting_copies", Stage::kLayout, "7.5",
              "The postings that hold a vector's code, in the mean, as far as max_amplification allows."},
             2, 64);
  bool neighbour_codes =
      flag({"neighbour_codes", Stage::kLayout, "false",
            "Stores each neighbour's code in the list, so that DRAM holds only those of the entry points."});
  FineCodes fine_codes =
      choice({"fine_codes", Stage::kLayout, "none",
              "A second level of multilevel codes: in the DRAM that the cache leaves, or on the tier."},
             kFineCodes);
  bool filter_codes = flag(
      {"filter_codes", Stage::kLayout, "false", "Keeps a second set of codes for rerank=three-stage, within memory."});
  FilterRule filter_rule = choice(
      {"filter_rule", Stage::kLayout, "sum",
       "rerank=three-stage reads the best by the sum of both codes' estimates, or the union of each code's best."},
      kFilterRules);
  Entry entry = choice(
      {"entry", Stage::kLayout, "medoid", "Where a search starts: one node, a graph of a sample, or a table of nodes."},
      kEntryMethods);
  double entry_share = number({"entry_share", Stage::kLayout, "0.01", "The share of nodes in entry=sampled."}, 0, 1);
  std::size_t entry_degree =
      whole({"entry_degree", Stage::kLayout, "15", "The degree of the graph of entry=sampled."}, 2, kMaxDegree);
  std::size_t entry_count = whole({"entry_count", Stage::kLayout, "256", "The nodes in entry=centroids."}, 1, 65'536);
  Cache cache =
      choice({"cache", Stage::kLayout, "none",
              "Fills the DRAM that is left with whole nodes, with lists alone, or with lists and then vectors."},
             kCaches);
  std::uint64_t cache_bytes =
      whole({"cache_bytes", Stage::kLayout, "0", "A further limit on the cache. 0 is none."}, 0, 1e15);
  bool planner = flag({"planner", Stage::kLayout, "false", "With a preset, lets the planner choose code_limit."});

  std::size_t entry_effort = whole(
      {"entry_effort", Stage::kSearch, "6", "The effort in the graph of entry=sampled. 0 is the query's own."}, 0, 1e5);
  WindowShape window =
      choice({"window", Stage::kSearch, "beam",
              "beam waits for all its reads. pipelined replaces each as it comes. widening does so from a width of 1."},
             kWindowShapes);
  std::size_t beam = whole({"beam", Stage::kSearch, "1", "The most reads that a traversal has in flight (W)."}, 1, 256);
  Expansion expansion =
      choice({"expansion", Stage::kSearch, "node",
              "page also expands the best co-located nodes. pagesearch expands kept nodes while reads are pending."},
             kExpansions);
  double page_ratio =
      number({"page_ratio", Stage::kSearch, "0.3", "The share of a page's other nodes that is expanded (σ)."}, 0, 1);
  bool page_cache =
      flag({"page_cache", Stage::kSearch, "false", "A query keeps the lists of its pages, so it reads none twice."});
  bool skip_far_nodes = flag({"skip_far_nodes", Stage::kSearch, "true",
                              "Passes over co-located nodes that are a quarter farther than the last candidate."});
  ScoringOrder scoring = choice(
      {"scoring", Stage::kSearch, "by-code", "by-run scores product codes 16 subspaces at a time."}, kScoringOrders);
  Rerank rerank = choice(
      {"rerank", Stage::kSearch, "as-read", "Which candidates have their vectors read after the traversal."}, kReranks);
  double rerank_ratio =
      number({"rerank_ratio", Stage::kSearch, "0.5", "The share of the candidates that rerank=two-stage reads."}, 0, 1);

  /// The other layouts, and the options named here, need every code in DRAM.
  bool has_neighbour_codes() const {
    const bool has_room = layout == GraphLayoutType::kPadded || layout == GraphLayoutType::kCsr;
    return neighbour_codes && has_room && code_home == Home::kDram && !filter_codes && fine_codes != FineCodes::kTier;
  }
  bool packs_lists() const {
    return !has_lists_in_words(layout) && (pack_lists || (layout == GraphLayoutType::kCsr && !plain_ids));
  }
  std::size_t entry_effort_for(std::size_t effort) const { return entry_effort > 0 ? entry_effort : effort; }
  bool keeps_order() const { return placement == "id"; }
  bool has_postings() const { return layout == GraphLayoutType::kPostings; }
  /// That of the section "codes". Searches do not need it where lists or postings hold copies.
  Home home_of_codes() const { return has_postings() || has_neighbour_codes() ? Home::kDisk : code_home; }
  bool keeps_pages() const { return page_cache || expansion == Expansion::kPagesearch; }
  bool uses_co_located() const { return page_cache || expansion != Expansion::kNode; }
  /// The bytes of one value where vectors are stored as sq16 or sq8.
  std::optional<std::size_t> scalar_bytes() const {
    if (storage == Storage::kExact) return std::nullopt;
    return storage == Storage::kSq8 ? 1 : 2;
  }
};

}  // namespace tiervec
