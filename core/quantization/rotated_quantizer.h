// Codes that are scored without a table. A vector is rotated onto its principal axes, and each coordinate is rounded to
// a few bits, more where the variance is larger.
//
// A code is W words of 16 bits, and a trailer with the vector's scale and squared length. The axes fall into bands of
// W, and each word has a field for one axis of each band. So one shift brings a whole band into view.
#pragma once

#include <array>
#include <vector>

#include "core/quantization/field_grid.h"
#include "core/quantization/registry.h"
#include "core/quantization/word_dots.h"

namespace tiervec {

class RotatedQuantizer final : public Quantizer {
 public:
  static constexpr std::size_t kMostBands = WordScoring::kMostShifts;
  static constexpr std::size_t kMostAxes = 508;  ///< So that a codebook is no larger than a product quantizer's.
  static constexpr std::size_t kMostDimensions = 2048;
  static constexpr std::size_t kLeastCodeBytes = 8;
  static constexpr std::size_t kMostCodeBytes = 256;

  struct Band {
    std::uint32_t bits = 0;  ///< They add up to 16, the first band's being the highest. Unused bands come last.
    float step = 0;          ///< Between two values of a field, at the scale 1.
  };

  /// The start of a codebook. The mean follows it, and then the axes.
  struct Header {
    std::array<Band, kMostBands> bands;
    float length_unit = 0;  ///< Of the trailer's squared length, at the scale 1.
    float axis_unit = 0;    ///< What 1 stands for in an axis.
  };

  /// Codes also need an even number of bytes.
  static bool can_have(const CodeShape& shape);
  static std::size_t codebook_bytes(const CodeShape& shape);

  static RotatedQuantizer train(const VectorView& vectors, const CodeShape& shape, std::uint64_t seed);

  /// `codebook` has codebook_bytes(). One whose bands do not fill a word throws.
  RotatedQuantizer(const CodeShape& shape, Bytes codebook);

  const QuantizerType& type() const override { return kRotatedQuantizer; }
  std::size_t code_bytes() const override { return shape_.code_bytes; }
  void encode(const VectorView& vectors, std::byte* codes) const override;
  Decoder make_decoder() const override;
  std::unique_ptr<CodeScorer> make_scorer(ScoringOrder order = ScoringOrder::kByCode) const override;
  std::vector<std::byte> codebook() const override { return codebook_; }

 private:
  class Projector;
  class Scorer;

  static constexpr float kLargestWord = 32767;
  /// The trailer's squared length for a vector of the usual length, at the scale 1.
  static constexpr float kUsualLength = 400;
  /// Near vectors are alike in the axes that are left out too, so only this share of the energy there parts them.
  static constexpr float kLeftOutShare = 0.5F;

  static std::size_t words_of(const CodeShape& shape) { return shape.code_bytes / 2 - 1; }
  static std::size_t most_bands(const CodeShape& shape);

  std::size_t words() const { return words_of(shape_); }
  std::size_t axes() const { return shifts_.size() * words(); }

  float value_of(std::size_t band, std::int32_t field) const;

  CodeShape shape_;
  std::vector<std::byte> codebook_;
  Header header_;
  std::vector<int> shifts_;  // of each band in use
  FieldGrid grid_;
  std::vector<float> mean_;
  std::vector<std::int8_t> matrix_;  // a row for each axis, padded to whole blocks
};

}  // namespace tiervec
