// Squared distances between points of seven bits a coordinate, by matrix products of bytes. A build links such points.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace tiervec {

/// A coordinate is `scale` times its byte less kByteZero.
inline constexpr int kByteZero = 64;

struct ByteTerms {
  float scale = 0;
  float squares = 0;     ///< The point's squared length.
  std::int32_t sum = 0;  ///< Of its bytes, each less kByteZero.
};

struct ByteMatrix {
  const std::uint8_t* values = nullptr;
  const ByteTerms* terms = nullptr;
  std::size_t width = 0;  ///< Whole cache lines.

  const std::uint8_t* row(std::size_t i) const { return values + i * width; }
};

using Rows = std::span<const std::uint32_t>;

/// Turns a point so that no coordinate stands out, which keeps all distances, and rounds it. It fills whole cache
/// lines.
ByteTerms round_to_bytes(std::span<float> point, std::uint8_t* into);

void byte_distances(const ByteMatrix& own, std::uint32_t from, const ByteMatrix& points, Rows to, float* out);
inline void byte_distances(const ByteMatrix& points, std::uint32_t from, Rows to, float* out) {
  byte_distances(points, from, points, to, out);
}

/// The candidates of a pruning that are neither chosen nor ruled out. Each array has kSpare places past `size`, and
/// there `rows` names points too.
struct OpenCandidates {
  static constexpr std::size_t kSpare = 16;

  std::size_t size = 0;
  std::vector<std::uint32_t> rows;
  std::vector<float> scales;
  std::vector<float> squares;
  std::vector<float> own;           ///< The distance from the node, above 0.
  std::vector<float> nearest;       ///< From the chosen ones that came before it.
  std::vector<std::uint32_t> dots;  ///< Room to work in.
};

/// Takes out the candidate at `chosen`, and the later ones that are now `alpha` times nearer to a chosen one than to
/// the node.
void close_covered(const ByteMatrix& points, std::size_t chosen, float alpha, OpenCandidates& open);

inline constexpr std::size_t kMostNearestRows = 16;
inline constexpr std::size_t kMostCandidateRows = 4096;

/// For each query, the places in `candidates` of its `k` nearest, nearest first; distances within 0.05% of each other
/// may count as equal. There are at least `k` candidates.
void nearest_rows(const ByteMatrix& query_points, Rows queries, const ByteMatrix& points, Rows candidates,
                  std::size_t k, std::uint16_t* out);

}  // namespace tiervec
