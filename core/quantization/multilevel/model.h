// All that multilevel codes have learnt. A vector is an origin, plus a local centre, plus an offset. The offset is
// rotated, and coded by a coarse level that steers a search; a fine level may code what that one misses.
#pragma once

#include "core/quantization/multilevel/level.h"
#include "core/quantization/multilevel/rotation.h"
#include "core/quantization/quantizer.h"

namespace tiervec {

/// The last bytes of a coarse code. Where there are several origins, a u16 with the vector's comes before them.
struct CoarseTrailer {
  static constexpr std::size_t kBytes = 6;

  float scale = 0;  ///< Kept to 16 bits.
  float bias = 0;   ///< What the distance has that no query changes. Kept to 24 bits.
  std::uint8_t centre = 0;

  static float rounded(float value, int bits) {
    const std::uint32_t lowest = 1U << (32 - bits);
    return std::bit_cast<float>((std::bit_cast<std::uint32_t>(value) + lowest / 2) & ~(lowest - 1));
  }

  static CoarseTrailer read(const std::byte* code_end) {
    const auto last = load<std::uint32_t>(code_end - 4);
    return {std::bit_cast<float>(std::uint32_t{load<std::uint16_t>(code_end - kBytes)} << 16),
            std::bit_cast<float>(last & ~0xFFU), static_cast<std::uint8_t>(last)};
  }

  void write(std::byte* code_end) const {
    store(code_end - kBytes, static_cast<std::uint16_t>(std::bit_cast<std::uint32_t>(rounded(scale, 16)) >> 16));
    store(code_end - 4, std::bit_cast<std::uint32_t>(rounded(bias, 24)) | centre);
  }
};

/// The last bytes of a fine code.
struct FineTrailer {
  float coarse_scale = 0;
  float fine_scale = 0;
  float bias = 0;
  float error = 0;  ///< The length of what both levels miss.
};

struct MultilevelModel {
  static constexpr std::size_t kMostCentres = 256;
  static constexpr std::size_t kMostOrigins = 4096;
  static constexpr std::size_t kLeastCodeBytes = 16;
  static constexpr std::size_t kLeastFineBytes = 32;

  /// Of a codebook with one origin, at most, and what each further origin adds.
  static std::size_t least_bytes(std::size_t dimension);
  static std::size_t origin_bytes(std::size_t dimension) {
    return (dimension + Rotation::width(dimension) + kMostCentres) * sizeof(float);
  }

  /// Whether train() would take several origins.
  static bool finds_groups(const Training& training);
  static MultilevelModel train(const Training& training);
  /// A codebook that does not fit the shape throws.
  static MultilevelModel read(const CodeShape& shape, Bytes codebook);
  std::vector<std::byte> write() const;

  std::size_t width() const { return Rotation::width(shape.dimension); }
  std::size_t origin_count() const { return origins.size() / shape.dimension; }
  std::size_t centre_count() const { return centres.units.size(); }
  std::size_t coarse_words() const {
    return (shape.code_bytes - CoarseTrailer::kBytes) / 2 - (origin_count() > 1 ? 1 : 0);
  }
  std::size_t fine_words() const { return shape.fine_bytes == 0 ? 0 : (shape.fine_bytes - sizeof(FineTrailer)) / 2; }

  CodeShape shape;
  std::vector<float> origins;
  std::vector<float> query_mean;  ///< Under the inner product, a query is taken as an offset from this.
  ByteRows centres;               ///< A multiple of four, each of width().
  std::vector<float> centre_squares;
  Rotation rotation;
  /// With several origins: each one's dot products with the axes, and then with the centres.
  std::vector<float> projected_origins;
  Level coarse;
  Level fine;
  /// The mean square of what is missed along each axis: by the coarse level at a scale of 1, and by both at a length
  /// of 1.
  std::vector<float> coarse_variances;
  std::vector<float> fine_variances;
};

/// Takes vectors apart, a batch at a time. Threads may share it.
class OffsetFinder {
 public:
  struct Offsets {
    std::vector<std::uint16_t> origins;
    std::vector<std::uint8_t> centres;
    std::vector<float> rows;  ///< Each of the model's width().
  };

  /// The model has its origins, and perhaps its centres. It must outlive this.
  explicit OffsetFinder(const MultilevelModel& model) : model_(model), centres_(model.centres.restored()) {}

  /// `points` are rows as load_row() gives them.
  Offsets find(std::span<const float> points) const;
  std::span<const float> centres() const { return centres_; }

 private:
  const MultilevelModel& model_;
  std::vector<float> centres_;
};

}  // namespace tiervec
