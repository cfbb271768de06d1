#include "index/planner/candidates.h"

#include <bit>

#include "index/config/memory_budget.h"
#include "index/segment/codes.h"

namespace tiervec {
namespace {

using Designs = std::vector<Options>;

/// With its degree, such a list fills two cache lines.
constexpr std::size_t kWordListDegree = 31;

Options joined(Options options, const Options& others) {
  options.insert(others.begin(), others.end());
  return options;
}

/// Each of the designs with each of the variations.
Designs crossed(const Designs& designs, const Designs& variations) {
  Designs all;
  for (const Options& design : designs) {
    for (const Options& variation : variations) all.push_back(joined(variation, design));
  }
  return all;
}

Designs each_of(const std::string& key, std::initializer_list<std::size_t> values) {
  Designs variations;
  for (const std::size_t value : values) variations.push_back({{key, std::to_string(value)}});
  return variations;
}

/// Limits past the dimension all give the same codes, so only the first of those is kept.
Designs each_code_limit(std::initializer_list<std::size_t> limits, std::size_t dimension) {
  Designs variations;
  bool has_longest = false;
  for (const std::size_t limit : limits) {
    if (limit < dimension || !std::exchange(has_longest, true))
      variations.push_back({{"code_limit", std::to_string(limit)}});
  }
  return variations;
}

class Families {
 public:
  Families(const Settings& chosen, const VectorView& vectors, const Options& given)
      : chosen_(chosen), vectors_(vectors), given_(given), is_disk_(!chosen.reads_are_cheap()) {}

  Designs all() const {
    const GraphOptions& own = chosen_.graph;
    if (own.has_postings()) return postings();
    if (own.code_home == Home::kTier) return codes_on_tier();
    if (own.has_neighbour_codes()) return neighbour_codes();
    const bool has_layout = given_.contains("layout");
    const bool is_resident = own.layout == GraphLayoutType::kResident;
    Designs designs;
    const auto add = [&](const Designs& family) { designs.insert(designs.end(), family.begin(), family.end()); };
    if (!is_disk_ && (has_layout ? is_resident : chosen_.size_goal == Size::kFast && !given_.contains("cache")))
      add(resident());
    if (is_disk_ || !is_resident) add(is_disk_ ? paged() : unpadded());
    // The rest keep no codes in DRAM. The default budget is raised until it holds some, and a length that is given is
    // one for DRAM.
    if (!chosen_.memory.is_given() || own.code_bytes > 0 || given_.contains("neighbour_codes")) return designs;
    add(neighbour_codes());
    if (given_.contains("code_home")) return designs;
    if (!has_layout || own.layout == GraphLayoutType::kSeparate) add(codes_on_tier());
    if (!has_layout) add(postings());
    return designs;
  }

 private:
  /// Other options follow from the degree, so one that is given, as in every relayout, is the only one tried.
  /// `size=small` keeps the lists to two fifths of the vectors, unless that would leave too few edges to search by.
  Designs degrees(std::initializer_list<std::size_t> usual) const {
    if (given_.contains("degree")) return each_of("degree", {chosen_.graph.degree});
    if (chosen_.size_goal == Size::kFast) return each_of("degree", usual);
    const std::size_t beside_list = is_disk_ ? 6 : 1;  // its length, and on a disk an id and padding
    const std::size_t bytes = std::max(row_bytes(vectors_) * 2 / 5, beside_list) - beside_list;
    return each_of("degree", {std::clamp<std::size_t>(8 * bytes / bits_for(vectors_.count), 16, 32)});
  }

  static Options for_memory() {
    return {{"build_effort", "128"}, {"entry", "sampled"}, {"entry_share", "0.002"}, {"window", "widening"}};
  }

  Designs with_fine_codes_or_none(const Options& options) const {
    return crossed(with_each_code_limit(options, vectors_.dimension),
                   {{{"fine_codes", "none"}}, {{"fine_codes", "dram"}}});
  }

  Designs resident() const {
    const Options options = {{"layout", "resident"}, {"rerank", "adaptive"}, {"beam", "3"}};
    return crossed(with_fine_codes_or_none(joined(options, for_memory())), each_of("degree", {kWordListDegree}));
  }

  Designs unpadded() const {
    const Options plain = joined({{"layout", "csr"}, {"beam", "2"}}, for_memory());
    Designs designs = with_each_code_limit(plain, vectors_.dimension);
    std::ranges::copy(with_fine_codes_or_none(joined({{"cache", "adjacency"}, {"rerank", "adaptive"}}, plain)),
                      std::back_inserter(designs));
    return crossed(designs, degrees({32, 48, 64, 24, 16}));
  }

  /// The cache and the fine codes get only DRAM that the coarse codes leave, so they follow the budget.
  Designs paged() const {
    const Options options = {{"build_effort", "100"}, {"pack_lists", "true"}, {"trim_blocks", "true"},
                             {"entry", "sampled"},    {"expansion", "page"},  {"page_cache", "true"},
                             {"cache", "adjacency"},  {"fine_codes", "dram"}, {"rerank", "adaptive"},
                             {"window", "widening"},  {"beam", "4"}};
    Designs layouts = {{{"layout", "padded"}, {"placement", "grown"}}};
    if (chosen_.size_goal == Size::kFast) layouts.push_back({{"layout", "replicated"}});
    return crossed(crossed(with_each_code_limit(options, vectors_.dimension), layouts),
                   degrees({64, 56, 48, 32, 24, 16}));
  }

  /// The longest code with which a record stays within the user's amplification, or else within one that costs nothing.
  std::size_t neighbour_code_that_fills(std::size_t degree) const {
    constexpr std::size_t kShortestCode = 8;
    const double most = chosen_.max_amplification > 0 ? chosen_.max_amplification : kFreeAmplification;
    const auto record = static_cast<std::size_t>(most * static_cast<double>(row_bytes(vectors_)));
    const std::size_t beside_list = row_bytes(vectors_) + sizeof(VectorId) + 1;
    const std::size_t padded = is_disk_ ? record / kSmallestSector * kSmallestSector : record;
    const std::size_t each = (padded - std::min(padded, beside_list)) / degree;
    return std::max(each, kShortestCode + sizeof(NodeId)) - divide_up(bits_for(vectors_.count), 8);
  }

  /// As in AiSAQ. Each node that is expanded gets its exact distance, so short codes steer well enough.
  Designs neighbour_codes() const {
    const Options options = {{"build_effort", "100"},
                             {"layout", is_disk_ ? "padded" : "csr"},
                             {"placement", is_disk_ ? "grown" : "id"},
                             {"pack_lists", "true"},
                             {"trim_blocks", "true"},
                             {"neighbour_codes", "true"},
                             {"entry", "sampled"},
                             {"expansion", "page"},
                             {"cache", "nodes"},
                             {"window", "widening"},
                             {"beam", is_disk_ ? "4" : "2"}};
    const std::size_t usual = wanted_neighbour_code_bytes(vectors_.dimension);
    Designs designs;
    for (const Options& degree : degrees({32, 24, 16})) {
      const std::size_t filling = std::min(usual, neighbour_code_that_fills(std::stoul(degree.at("degree"))));
      std::ranges::copy(
          crossed({joined(degree, options)}, each_code_limit({usual, usual * 3 / 4, filling}, vectors_.dimension)),
          std::back_inserter(designs));
    }
    return designs;
  }

  /// `separate` gives the lists a section of their own, which can lie on a faster tier than the vectors.
  Designs codes_on_tier() const {
    const Options options = {{"degree", std::to_string(kWordListDegree)},
                             {"build_effort", "128"},
                             {"pack_lists", "true"},
                             {"trim_blocks", "true"},
                             {"code_home", "tier"},
                             {"entry", "sampled"},
                             {"rerank", "adaptive"},
                             {"beam", "4"}};
    const Designs layouts = {{{"layout", "separate"}, {"fine_codes", "none"}},
                             {{"layout", "separate"}, {"fine_codes", "tier"}},
                             {{"layout", is_disk_ ? "padded" : "csr"}}};
    return crossed(crossed(crossed({options}, layouts), each_code_limit({64, 128, 32, 192}, vectors_.dimension)),
                   {{{"entry_share", fmt::format("{:.3g}", entry_share())}}, {{"entry_share", "0"}}});
  }

  /// Each entry point that is nearer saves hops, so they get up to half of the DRAM.
  double entry_share() const {
    constexpr double kMostEntryShare = 0.02;
    constexpr double kEntryBytes = 200;
    const std::uint64_t granted =
        MemoryBudget(chosen_.memory, vectors_.count * row_bytes(vectors_), 1, chosen_.tier_cache).grant(0, 0);
    const std::uint64_t spare = granted - std::min(granted, Codes::codebook_bytes(nullptr, vectors_.dimension));
    return std::min(kMostEntryShare, static_cast<double>(spare) / 2 / kEntryBytes /
                                         static_cast<double>(std::max<std::size_t>(vectors_.count, 1)));
  }

  /// A disk charges for a short read nearly what it does for a long one, so short vectors get more to a posting.
  Designs members_on_disk(std::size_t code_bytes) const {
    constexpr std::size_t kLeastPostingBytes = 16 << 10;
    const double copied = chosen_.graph.posting_copies * static_cast<double>(code_bytes + sizeof(NodeId));
    const std::size_t each = std::min(static_cast<std::size_t>(copied), row_bytes(vectors_) * 3 / 2);
    const std::size_t members = std::clamp<std::size_t>(std::bit_ceil(kLeastPostingBytes / each), 32, 128);
    return each_of("posting_members", {members, 2 * members});
  }

  /// The graph only chooses what postings hold.
  Designs postings() const {
    const bool shares_pages = shares_pages_beside_postings(row_bytes(vectors_) + sizeof(VectorId));
    const Options options = {{"degree", "32"},       {"build_effort", "100"},
                             {"layout", "postings"}, {"placement", shares_pages ? "grown" : "id"},
                             {"pack_lists", "true"}, {"trim_blocks", "true"},
                             {"rerank", "adaptive"}};
    const std::size_t usual = posting_code_bytes(vectors_.dimension);
    Designs homes = {{{"centroid_home", "dram"}}};
    if (!is_disk_ || chosen_.fast_tier.is_given()) homes.push_back({{"centroid_home", "tier"}});
    return crossed(
        crossed(crossed({options}, homes), is_disk_ ? members_on_disk(usual) : each_of("posting_members", {32, 16})),
        each_code_limit({usual, usual * 3 / 2, usual * 5 / 6, usual * 2 / 3, usual / 2}, vectors_.dimension));
  }

  const Settings& chosen_;
  const VectorView& vectors_;
  const Options& given_;
  bool is_disk_;
};

Options for_clusters(const Settings& chosen, const Options& given) {
  const bool is_disk = !chosen.reads_are_cheap();
  Options options = {{"layout", "coded"},
                     {"page_worth", is_disk ? "16" : "2"},
                     {"slice_bytes", is_disk ? "4096" : "512"},
                     {"stopping", "adaptive"}};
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

// Codes that need no table are best in whole cache lines.
std::vector<Options> with_each_code_limit(const Options& options, std::size_t dimension) {
  return crossed({options}, each_code_limit({128, 64, 256, 192, 96, 32}, dimension));
}

std::vector<Options> candidates_for(const Settings& chosen, const VectorView& vectors, const Options& given) {
  if (chosen.kind == IndexKind::kCluster) return {for_clusters(chosen, given)};
  return crossed(Families(chosen, vectors, given).all(),
                 {{{"builder", "auto"}, {"quantizer", "auto"}, {"stopping", "adaptive"}}});
}

}  // namespace tiervec
