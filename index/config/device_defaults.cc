#include "index/config/device_defaults.h"

namespace tiervec {
namespace {

Options graph_defaults(Medium medium, const VectorView& vectors) {
  if (medium != Medium::kBlock) {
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
    if (row_bytes(vectors) >= 512) options.insert({{"cache", "adjacency"}, {"rerank", "adaptive"}});
    return options;
  }
  // A disk is bound by its reads. The cache gets only DRAM that the codes cannot use, so it follows the budget.
  const bool shares_pages = row_bytes(vectors) < kPageBytes * 3 / 7;
  return {{"degree", "64"},
          {"build_effort", "100"},
          {"layout", "padded"},
          {"pack_lists", "true"},
          {"placement", shares_pages ? "grown" : "id"},
          {"entry", "sampled"},
          {"expansion", "page"},
          {"page_cache", "true"},
          {"cache", "adjacency"},
          {"quantizer", "auto"},
          {"rerank", "adaptive"},
          {"window", "widening"},
          {"beam", "4"}};
}

}  // namespace

Options defaults_for(IndexKind kind, Medium medium, const VectorView& vectors) {
  if (kind == IndexKind::kGraph) return graph_defaults(medium, vectors);
  return {{"layout", "coded"}, {"page_worth", medium == Medium::kBlock ? "16" : "4"}};
}

}  // namespace tiervec
