// Squared distances between points of seven bits a coordinate, by matrix products of bytes. A build links such points.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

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

void byte_distances(const ByteMatrix& points, std::uint32_t from, Rows to, float* out);

inline constexpr std::size_t kMostNearestRows = 16;
inline constexpr std::size_t kMostCandidateRows = 4096;

/// For each query, the places in `candidates` of its `k` nearest, nearest first; distances within 0.05% of each other
/// may count as equal. There are at least `k` candidates.
void nearest_rows(const ByteMatrix& query_points, Rows queries, const ByteMatrix& points, Rows candidates,
                  std::size_t k, std::uint16_t* out);

}  // namespace tiervec
