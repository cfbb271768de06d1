// The coded layout's 4-bit codes, of each vector's offset from its centroid. They stay in DRAM, in the order of places.
#pragma once

#include "core/quantization/pq4_quantizer.h"
#include "index/cluster/centroid_graph.h"
#include "layout/cluster/membership.h"

namespace tiervec {

/// With a query q, a centroid c, a decoded offset r and any point a, the squared distance is
/// |q - c|^2 - 2 (q - a).r + (2 (c - a) + r).r. The last term is the vector's bias, which is stored in a byte, so one
/// table of (q - a).r serves all the clusters that have the anchor a. Table and bias grow coarser with |c - a|.
struct ResidualCodes {
  struct BiasScale {
    float least = 0;
    float step = 0;
  };

  /// How one cluster is coded. Lengths are in the frame.
  struct Coding {
    float scale = 1;          ///< The root mean square length of its offsets. The codebook is for offsets over this.
    float error = 0;          ///< The root mean square error in one dimension.
    float worst_error = 0;    ///< The farthest that a vector is from what its code stands for.
    NodeId anchor = kNoNode;  ///< The cluster whose centroid is the anchor, or kNoNode for the frame's centre.
  };

  static std::size_t longest_code(std::size_t dimension) { return std::min(kMostScanBytes, (dimension + 1) / 2); }

  /// In DRAM, without the BiasScale of each cluster.
  static std::uint64_t bytes(std::size_t count, std::size_t dimension, std::size_t clusters, std::size_t code_bytes);

  static void write(const Source& source, const CentroidGraph& centroids, const Membership& membership,
                    const ClusterLists& groups, std::size_t code_bytes, const WriteContext& context);

  ResidualCodes(const SegmentFiles& files, std::size_t clusters);

  /// Format version 1 has no codings, and what all its clusters have in common stands in.
  const Coding& coding(NodeId cluster) const {
    return codings.bytes().empty() ? common : codings.as<Coding>()[cluster];
  }

  /// About how far a cluster's vectors are from its centroid. Without codings it is the codes' error, which is less.
  float radius(NodeId cluster) const {
    return codings.bytes().empty() ? common.worst_error / 2 : coding(cluster).scale;
  }

  /// The standard deviation that rounding to a table's steps adds to a dot product.
  static float rounding_of(const Pq4Quantizer& quantizer, const Pq4Quantizer::Scale& table) {
    return table.step * std::sqrt(static_cast<float>(quantizer.shape().subspaces()) / 12);
  }

  Pq4Quantizer quantizer;
  Resident codes;
  Resident biases;
  Resident bias_scales;
  Resident codings;
  Coding common;
  bool has_anchors = false;
};

}  // namespace tiervec
