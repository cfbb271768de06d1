#include "core/math/byte_kernels.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "core/base/bytes.h"
#include "core/math/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/math/byte_kernels.cc"
#include <hwy/aligned_allocator.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "core/math/simd_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace tiervec::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// One round of a Hadamard transform on each 64 values. It pairs neighbours, so that six alike make the whole.
HWY_INLINE void butterflies(const float* HWY_RESTRICT from, float* HWY_RESTRICT to) {
#pragma omp simd
  for (std::size_t j = 0; j < kCacheLineBytes / 2; ++j) {
    to[j] = from[2 * j] + from[2 * j + 1];
    to[j + kCacheLineBytes / 2] = from[2 * j] - from[2 * j + 1];
  }
}

ByteTerms round_point(std::span<float> point, std::uint8_t* HWY_RESTRICT into) {
  constexpr float kLargestScale = 1e12F;  // its square, summed, stays finite
  float* const values = point.data();
  const auto width = static_cast<std::uint32_t>(point.size());
#pragma omp simd
  for (std::uint32_t j = 0; j < width; ++j) values[j] *= (j * j * 0x9E37'79B1U >> 31) != 0 ? 0.125F : -0.125F;
  for (std::size_t at = 0; at < width; at += kCacheLineBytes) {
    std::array<float, kCacheLineBytes> between;
    for (int round = 0; round < 3; ++round) {
      butterflies(values + at, between.data());
      butterflies(between.data(), values + at);
    }
  }
  float largest = 1e-30F;
#pragma omp simd reduction(max : largest)
  for (std::size_t j = 0; j < width; ++j) largest = std::max(largest, std::abs(values[j]));
  const float to_whole = (kByteZero - 1) / largest;
  std::int32_t sum = 0;
  std::int32_t squares = 0;
#pragma omp simd reduction(+ : sum, squares)
  for (std::size_t j = 0; j < width; ++j) {
    const auto whole = static_cast<std::int32_t>(std::max(0.0F, values[j] * to_whole + (kByteZero + 0.5F)));
    into[j] = static_cast<std::uint8_t>(whole);
    sum += whole - kByteZero;
    squares += (whole - kByteZero) * (whole - kByteZero);
  }
  const float scale = std::min(1 / to_whole, kLargestScale);
  return {scale, scale * scale * static_cast<float>(squares), sum};
}

HWY_INLINE float distance_of(const ByteTerms& a, const ByteTerms& b, std::int32_t dot) {
  return std::max(0.0F, a.squares + b.squares - 2 * a.scale * b.scale * static_cast<float>(dot));
}

#if HWY_TARGET == HWY_SCALAR

float distance_between(const ByteMatrix& a, std::uint32_t i, const ByteMatrix& b, std::uint32_t j) {
  std::int32_t dot = 0;
  for (std::size_t at = 0; at < a.width; ++at) dot += (a.row(i)[at] - kByteZero) * (b.row(j)[at] - kByteZero);
  return distance_of(a.terms[i], b.terms[j], dot);
}

void find_distances(const ByteMatrix& own_points, std::uint32_t from, const ByteMatrix& points, Rows to, float* out) {
  for (const std::uint32_t row : to) *out++ = distance_between(own_points, from, points, row);
}

void find_dots(const ByteMatrix& points, std::uint32_t from, Rows to, std::uint32_t* out) {
  for (const std::uint32_t row : to) {
    std::int32_t dot = 0;
    for (std::size_t at = 0; at < points.width; ++at) dot += (points.row(from)[at] - kByteZero) * points.row(row)[at];
    *out++ = static_cast<std::uint32_t>(dot);
  }
}

void find_nearest(const ByteMatrix& query_points, Rows queries, const ByteMatrix& points, Rows candidates,
                  std::size_t k, std::uint16_t* out) {
  std::vector<std::pair<float, std::uint16_t>> ranked(candidates.size());
  for (const std::uint32_t query : queries) {
    for (std::size_t i = 0; i < ranked.size(); ++i)
      ranked[i] = {distance_between(query_points, query, points, candidates[i]), i};
    std::ranges::partial_sort(ranked, ranked.begin() + static_cast<std::ptrdiff_t>(k));
    for (std::size_t i = 0; i < k; ++i) *out++ = ranked[i].second;
  }
}

#else

HWY_INLINE SumVector less_zero(SumVector bytes) {
  const hn::Repartition<std::uint8_t, Sums> tag;
  return hn::BitCast(Sums(), hn::Sub(hn::BitCast(tag, bytes), hn::Set(tag, kByteZero)));
}

/// With the bytes of four rows as they are, and those of `own` less kByteZero.
HWY_INLINE hn::Vec<Four> dot_four(const std::uint8_t* own, const ByteMatrix& points, const std::uint32_t* four) {
  const std::array rows = {points.row(four[0]), points.row(four[1]), points.row(four[2]), points.row(four[3])};
  SumVector sums[4] = {hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums()), hn::Zero(Sums())};
  for (std::size_t j = 0; j < points.width; j += 4 * kSumLanes) {
    const SumVector signed_bytes = less_zero(load_bytes(own + j));
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) sums[i] = add_byte_products(sums[i], load_bytes(rows[i] + j), signed_bytes);
  }
  return totals(sums);
}

/// It goes on to a multiple of four.
HWY_INLINE void find_dots(const ByteMatrix points, std::uint32_t from, Rows to, std::uint32_t* out) {
  for (std::size_t first = 0; first < to.size(); first += 4)
    hn::StoreU(dot_four(points.row(from), points, to.data() + first), Four(), out + first);
}

void find_distances(const ByteMatrix& own_points, std::uint32_t from, const ByteMatrix& points, Rows to, float* out) {
  const ByteTerms own = own_points.terms[from];
  for (std::size_t first = 0; first < to.size(); first += 4) {
    std::array<std::uint32_t, 4> rows;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) rows[i] = to[std::min(first + i, to.size() - 1)];
    std::array<std::uint32_t, 4> dots;
    hn::StoreU(dot_four(own_points.row(from), points, rows.data()), Four(), dots.data());
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      out[std::min(first + i, to.size() - 1)] =
          distance_of(own, points.terms[rows[i]], static_cast<std::int32_t>(dots[i]) - kByteZero * own.sum);
    }
  }
}

/// Queries lie across the lanes of two vectors, so that each keeps its own nearest with no step across lanes.
class QueryTile {
 public:
  static constexpr std::size_t kQueries = 2 * kSumLanes;
  static constexpr std::size_t kRows = kSumLanes == 16 ? 8 : 4;  // as many as have their sums in registers

  HWY_INLINE explicit QueryTile(std::size_t width)
      : quads_(width / 4), words_(hwy::AllocateAligned<std::uint32_t>(quads_ * kQueries)) {}

  /// The last query is repeated to fill it.
  HWY_INLINE void load_queries(const ByteMatrix& points, Rows queries) {
    for (std::size_t lane = 0; lane < kQueries; ++lane) {
      const std::uint32_t query = queries[std::min(lane, queries.size() - 1)];
      const std::uint8_t* const row = points.row(query);
      std::uint32_t* const column = words_.get() + lane;
      for (std::size_t quad = 0, quads = quads_; quad < quads; ++quad)
        column[quad * kQueries] = (load<std::uint32_t>(row + 4 * quad) + 0x4040'4040U) ^ 0x8080'8080U;
      starts_[lane] = static_cast<std::uint32_t>(-kByteZero * points.terms[query].sum);
      factors_[lane] = -2 * points.terms[query].scale;
      squares_[lane] = points.terms[query].squares;
    }
    keys_.fill(INT32_MAX);
  }

  /// Compares kRows candidates, from `first` on, with every query.
  HWY_INLINE void offer(const ByteMatrix& points, Rows candidates, std::size_t first, std::size_t k) {
    std::array<std::uint32_t, kRows> numbers;
    std::array<const std::uint8_t*, kRows> rows;
    SumVector sums[2][kRows];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kRows; ++i) {
      rows[i] = points.row(numbers[i] = candidates[std::min(first + i, candidates.size() - 1)]);
      sums[0][i] = hn::LoadU(Sums(), starts_.data());
      sums[1][i] = hn::LoadU(Sums(), starts_.data() + kSumLanes);
    }
    const std::uint32_t* words = words_.get();
    for (std::size_t at = 0; at < 4 * quads_; at += 4, words += kQueries) {
      const SumVector low = hn::Load(Sums(), words);
      const SumVector high = hn::Load(Sums(), words + kSumLanes);
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kRows; ++i) {
        const SumVector quad = hn::Set(Sums(), load<std::uint32_t>(rows[i] + at));
        sums[0][i] = add_byte_products(sums[0][i], quad, low);
        sums[1][i] = add_byte_products(sums[1][i], quad, high);
      }
    }
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      hn::Vec<Ints> keys[kRows];
#pragma GCC unroll 8
      for (std::size_t i = 0; i < kRows; ++i) {
        keys[i] = first + i < candidates.size() ? key_of(sums[half][i], half, points.terms[numbers[i]], first + i)
                                                : hn::Set(Ints(), INT32_MAX);
      }
      for (std::size_t rank = 0; rank < k; ++rank) {
        std::int32_t* const place = &keys_[rank * kQueries + half * kSumLanes];
        auto kept = hn::LoadU(Ints(), place);
#pragma GCC unroll 8
        for (auto& key : keys) {
          const auto farther = hn::Max(kept, key);
          kept = hn::Min(kept, key);
          key = farther;
        }
        hn::StoreU(kept, Ints(), place);
      }
    }
  }

  HWY_INLINE std::uint16_t nearest(std::size_t lane, std::size_t rank) const {
    return keys_[rank * kQueries + lane] & kPlaceMask;
  }

 private:
  using Ints = hn::RebindToSigned<Sums>;
  static constexpr std::int32_t kPlaceMask = kMostCandidateRows - 1;

  /// The bits of the distance, with the candidate's place in the lowest.
  HWY_INLINE hn::Vec<Ints> key_of(SumVector dots, std::size_t half, const ByteTerms& terms, std::size_t place) const {
    const hn::RebindToFloat<Sums> floats;
    const auto distances =
        hn::MulAdd(hn::Mul(hn::ConvertTo(floats, hn::BitCast(Ints(), dots)), hn::Set(floats, terms.scale)),
                   hn::LoadU(floats, &factors_[half * kSumLanes]),
                   hn::Add(hn::LoadU(floats, &squares_[half * kSumLanes]), hn::Set(floats, terms.squares)));
    return hn::OrAnd(hn::Set(Ints(), static_cast<std::int32_t>(place)), hn::BitCast(Ints(), distances),
                     hn::Set(Ints(), INT32_MAX - kPlaceMask));
  }

  std::size_t quads_;
  hwy::AlignedFreeUniquePtr<std::uint32_t[]> words_;  // four signed bytes of each query, then the next four
  std::array<std::uint32_t, kQueries> starts_;
  std::array<float, kQueries> factors_;
  std::array<float, kQueries> squares_;
  std::array<std::int32_t, kMostNearestRows * kQueries> keys_;
};

void find_nearest(const ByteMatrix& query_points, Rows queries, const ByteMatrix& points, Rows candidates,
                  std::size_t k, std::uint16_t* out) {
  QueryTile tile(points.width);
  for (std::size_t first = 0; first < queries.size(); first += QueryTile::kQueries) {
    const Rows rest = queries.subspan(first);
    tile.load_queries(query_points, rest);
    const std::size_t next_end = std::min(rest.size(), 2 * QueryTile::kQueries);
    for (std::size_t at = 0, next = QueryTile::kQueries; at < candidates.size(); at += QueryTile::kRows) {
      for (const std::size_t end = std::min(next + QueryTile::kRows, next_end); next < end; ++next) {
        prefetch(query_points.row(rest[next]), points.width);
        prefetch(&query_points.terms[rest[next]], 1);
      }
      tile.offer(points, candidates, at, k);
    }
    for (std::size_t lane = 0; lane < std::min(rest.size(), QueryTile::kQueries); ++lane) {
      for (std::size_t rank = 0; rank < k; ++rank) *out++ = tile.nearest(lane, rank);
    }
  }
}

#endif

void cover(const ByteMatrix& points, std::size_t chosen, float alpha, OpenCandidates& open) {
  const hn::CappedTag<float, OpenCandidates::kSpare> floats;
  const hn::RebindToUnsigned<decltype(floats)> words;
  const hn::RebindToSigned<decltype(floats)> ints;
  const ByteTerms from = points.terms[open.rows[chosen]];
  const std::size_t size = open.size;
  find_dots(points, open.rows[chosen], Rows(open.rows).first(size).subspan(chosen + 1), &open.dots[chosen + 1]);
  std::size_t kept = chosen;
  for (std::size_t at = chosen + 1; at < size; at += hn::Lanes(floats)) {
    const auto rows = hn::LoadU(words, &open.rows[at]);
    const auto scales = hn::LoadU(floats, &open.scales[at]);
    const auto squares = hn::LoadU(floats, &open.squares[at]);
    const auto own = hn::LoadU(floats, &open.own[at]);
    const auto dots = hn::Sub(hn::BitCast(ints, hn::LoadU(words, &open.dots[at])), hn::Set(ints, kByteZero * from.sum));
    const auto distances = hn::MulAdd(hn::Mul(hn::ConvertTo(floats, dots), scales), hn::Set(floats, -2 * from.scale),
                                      hn::Add(squares, hn::Set(floats, from.squares)));
    const auto nearest = hn::Min(hn::LoadU(floats, &open.nearest[at]), distances);
    const auto stays = hn::And(hn::Ge(hn::Mul(nearest, hn::Set(floats, alpha)), own), hn::FirstN(floats, size - at));
    hn::StoreU(hn::Compress(rows, hn::RebindMask(words, stays)), words, &open.rows[kept]);
    hn::StoreU(hn::Compress(scales, stays), floats, &open.scales[kept]);
    hn::StoreU(hn::Compress(squares, stays), floats, &open.squares[kept]);
    hn::StoreU(hn::Compress(own, stays), floats, &open.own[kept]);
    hn::StoreU(hn::Compress(nearest, stays), floats, &open.nearest[kept]);
    kept += hn::CountTrue(floats, stays);
  }
  open.size = kept;
}

}  // namespace tiervec::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tiervec {

HWY_EXPORT(round_point);
HWY_EXPORT(find_distances);
HWY_EXPORT(find_nearest);
HWY_EXPORT(cover);

void close_covered(const ByteMatrix& points, std::size_t chosen, float alpha, OpenCandidates& open) {
  HWY_DYNAMIC_DISPATCH(cover)(points, chosen, alpha, open);
}

ByteTerms round_to_bytes(std::span<float> point, std::uint8_t* into) {
  return HWY_DYNAMIC_DISPATCH(round_point)(point, into);
}

void byte_distances(const ByteMatrix& own, std::uint32_t from, const ByteMatrix& points, Rows to, float* out) {
  HWY_DYNAMIC_DISPATCH(find_distances)(own, from, points, to, out);
}

void nearest_rows(const ByteMatrix& query_points, Rows queries, const ByteMatrix& points, Rows candidates,
                  std::size_t k, std::uint16_t* out) {
  HWY_DYNAMIC_DISPATCH(find_nearest)(query_points, queries, points, candidates, k, out);
}

}  // namespace tiervec
#endif
