// The coded layout's 4-bit codes, of each vector's offset from its centroid. They stay in DRAM, in the order of places.
#pragma once

#include "core/quantization/pq4_quantizer.h"
#include "index/cluster/centroid_graph.h"
#include "layout/cluster/membership.h"

namespace tiervec {

/// With a query q, a centroid c and a decoded offset r, the squared distance is |q - c|^2 - 2 q.r + (2 c + r).r. The
/// last term is the vector's bias, which is stored in a byte, so one table of q.r serves every cluster.
struct ResidualCodes {
  struct BiasScale {
    float least = 0;
    float step = 0;
  };

  static std::size_t longest_code(std::size_t dimension) { return std::min(kMostScanBytes, (dimension + 1) / 2); }

  /// In DRAM, without the BiasScale of each cluster.
  static std::uint64_t bytes(std::size_t count, std::size_t dimension, std::size_t code_bytes);

  static void write(const Source& source, const CentroidGraph& centroids, const Membership& membership,
                    const ClusterLists& groups, std::size_t code_bytes, const WriteContext& context);

  ResidualCodes(const SegmentFiles& files, std::size_t clusters);

  Pq4Quantizer quantizer;
  Resident codes;
  Resident biases;
  Resident bias_scales;
};

}  // namespace tiervec
