// One level of a code: coordinates, each rounded to a few bits, packed into words of 16 bits.
//
// The words lie in blocks of up to kWordBlock. A block has a few bands of as many axes as it has words, and each word
// has a field for one axis of each band. So a mask brings a whole band into view, and a shift the next.
#pragma once

#include <vector>

#include "core/base/wire.h"
#include "core/quantization/field_grid.h"
#include "core/quantization/word_dots.h"

namespace tiervec {

class Level {
 public:
  /// A query's coordinates, made ready for dots().
  struct Weights {
    std::vector<std::int16_t> words;
    float unit = 0;
    float centring = 0;
  };

  Level() = default;
  /// Learns from rows of `weights.size()` coordinates and of length 1. The error along an axis costs its weight.
  Level(std::span<const float> rows, std::span<const float> weights, std::size_t words);
  Level(WireReader& in, std::size_t width, std::size_t words);
  void write(WireWriter& out) const;

  /// The axes that have a field come first.
  std::size_t coded_axes() const { return steps_.size(); }

  /// Codes a vector, and returns the factor by which the code's own values stand for it. It puts those values in
  /// `values`, and leaves in `left` what the code misses.
  float encode(std::span<float> left, std::span<float> values, std::byte* code) const;

  void weigh(std::span<const float> coordinates, Weights& into) const;
  /// The dot products of the query with the codes' own values.
  void dots(const Weights& weights, std::span<const std::byte* const> codes, float* out) const;

 private:
  struct Band {
    std::size_t first = 0;  // axis
    std::size_t count = 0;
    std::size_t block = 0;
    int shift = 0;
    int bits = 0;
  };

  void lay_out(std::size_t width);
  void add_to(FieldGrid& grid, const Band& band, float cost) const;
  void fit_steps(const Band& band, std::span<const float> rows, std::span<const float> variances);

  std::size_t words_ = 0;
  FieldLayout fields_;
  std::vector<Band> bands_;
  std::vector<float> steps_;
  std::vector<float> costs_;  // of a unit of squared error, in each band
  FieldGrid grid_;
};

}  // namespace tiervec
