#include "core/quantization/rotated_quantizer.h"

#include <algorithm>
#include <cmath>

#include "core/base/error.h"
#include "core/math/sample.h"
#include "core/quantization/normal_rounding.h"
#include "core/quantization/product_quantizer.h"

namespace tiervec {

/// Turns vectors onto the axes, in integers.
class RotatedQuantizer::Projector {
 public:
  explicit Projector(const RotatedQuantizer& quantizer)
      : quantizer_(quantizer),
        offsets_(quantizer.mean_.size()),
        words_(round_up(offsets_.size(), kWordBlock)),
        dots_(round_up(quantizer.axes(), 4)),
        coordinates_(quantizer.axes()) {}

  /// The coordinates of the vector itself, or of its offset from the mean. They last until the next call.
  std::span<const float> project(std::span<const float> vector, bool from_mean) {
    const float share = from_mean ? 1 : 0;
#pragma omp simd
    for (std::size_t j = 0; j < vector.size(); ++j) offsets_[j] = vector[j] - share * quantizer_.mean_[j];
    const float squares = squared_length(offsets_);
    const float length = std::max(std::sqrt(squares), 1e-18F);
    const float to_words = (kLargestWord - 64) / length;
#pragma omp simd
    for (std::size_t j = 0; j < vector.size(); ++j) {
      words_[j] = static_cast<std::int16_t>(nearest_whole(offsets_[j] * to_words));
    }
    word_dots(words_, quantizer_.matrix_.data(), dots_);
    const float from_dots = quantizer_.header_.axis_unit / to_words;
#pragma omp simd
    for (std::size_t i = 0; i < coordinates_.size(); ++i) coordinates_[i] = static_cast<float>(dots_[i]) * from_dots;
    left_out_ = kLeftOutShare * std::max(0.0F, squares - squared_length(coordinates_));
    return coordinates_;
  }

  /// What the axes that have no field add to a squared distance from the last vector.
  float left_out() const { return left_out_; }

 private:
  const RotatedQuantizer& quantizer_;
  std::vector<float> offsets_;
  std::vector<std::int16_t> words_;
  std::vector<std::int32_t> dots_;
  std::vector<float> coordinates_;
  float left_out_ = 0;
};

class RotatedQuantizer::Scorer final : public CodeScorer {
 public:
  explicit Scorer(const RotatedQuantizer& quantizer)
      : quantizer_(quantizer),
        projector_(quantizer),
        whole_(quantizer.axes() + quantizer.words()),
        scoring_{quantizer.code_bytes(), quantizer.shifts_} {
    scoring_.weights.resize(round_up(quantizer.words(), kWordBlock) * quantizer.shifts_.size());
  }

  void prepare(const Query& query) override {
    const bool by_dot = query.metric() == Metric::kInnerProduct;
    const std::span<const float> coordinates = projector_.project(query.floats(), !by_dot);
    const float unit = set_weights(coordinates);
    if (by_dot) {
      const PairKernel dot = pair_kernel(PairOp::kDot, ElementType::kFloat32, ElementType::kFloat32);
      scoring_.base = -dot(bytes_of(query.floats()).data(), bytes_of(quantizer_.mean_).data(), quantizer_.mean_.size());
      scoring_.length_factor = 0;
      scoring_.dot_factor = -unit;
      return;
    }
    // Between unit vectors, 1 - cosine is half the squared distance.
    const float share = query.metric() == Metric::kCosine ? 0.5F : 1;
    scoring_.base = share * (squared_length(coordinates) + projector_.left_out());
    scoring_.length_factor = share * quantizer_.header_.length_unit;
    scoring_.dot_factor = -2 * share * unit;
  }

  void score(const std::byte* codes, std::span<const std::uint32_t> places, float* out) override {
    score_words(scoring_, codes, places, out);
  }

 private:
  /// A word that is shifted to a field still has the higher fields above it. They are not masked off: the weight of
  /// the band before makes up for them. Returns what a weight of 1 stands for.
  float set_weights(std::span<const float> coordinates) {
    const std::size_t words = quantizer_.words();
    const std::size_t bands = quantizer_.shifts_.size();
    const auto& band = quantizer_.header_.bands;
    float largest = 1e-30F;
    for (std::size_t b = 0; b < bands; ++b) {
      const float step = band[b].step * static_cast<float>(b == 0 ? 1 : 1U << band[b].bits);
#pragma omp simd reduction(max : largest)
      for (std::size_t w = 0; w < words; ++w) largest = std::max(largest, std::abs(coordinates[b * words + w]) * step);
    }
    const float unit = largest / (kLargestWord / 2 - 128);
    scoring_.centring = 0;
    for (std::size_t b = bands; b-- > 0;) {
      const float factor = band[b].step / unit;
      const std::int32_t carried = b + 1 < bands ? 1 << band[b + 1].bits : 0;
      std::int32_t sum = 0;
      for (std::size_t w = 0; w < words; ++w) {
        sum += whole_[b * words + w] = nearest_whole(coordinates[b * words + w] * factor);
        scoring_.weights[(w / kWordBlock * bands + b) * kWordBlock + w % kWordBlock] =
            static_cast<std::int16_t>(whole_[b * words + w] - carried * whole_[(b + 1) * words + w]);
      }
      // The first field is signed, and the others count from their least value.
      scoring_.centring += static_cast<float>(sum) * (0.5F - static_cast<float>(b == 0 ? 0 : 1U << (band[b].bits - 1)));
    }
    return unit;
  }

  const RotatedQuantizer& quantizer_;
  Projector projector_;
  std::vector<std::int32_t> whole_;  // each axis's own weight, and a band of zeros
  WordScoring scoring_;
};

bool RotatedQuantizer::can_have(const CodeShape& shape) {
  return shape.dimension <= kMostDimensions && shape.code_bytes % 2 == 0 && shape.code_bytes >= kLeastCodeBytes &&
         shape.code_bytes <= std::min(kMostCodeBytes, shape.dimension);
}

std::size_t RotatedQuantizer::most_bands(const CodeShape& shape) {
  return std::min<std::size_t>({kMostBands, divide_up(shape.dimension, words_of(shape)), kMostAxes / words_of(shape)});
}

std::size_t RotatedQuantizer::codebook_bytes(const CodeShape& shape) {
  return sizeof(Header) + shape.dimension * (sizeof(float) + most_bands(shape) * words_of(shape));
}

RotatedQuantizer::RotatedQuantizer(const CodeShape& shape, Bytes codebook)
    : shape_(shape),
      codebook_(codebook.begin(), codebook.end()),
      header_(load<Header>(codebook.data())),
      mean_(shape.dimension) {
  int left = 16;
  for (const Band& band : std::span(header_.bands).first(most_bands(shape))) {
    if (left <= 0 || band.bits < 1 || band.bits > 8 || !(band.step > 0 && band.step < 1e19F)) break;
    shifts_.push_back(left -= static_cast<int>(band.bits));
  }
  if (left != 0) fail("the codebook is damaged: its bands do not fill a word");
  for (std::size_t i = 0; i < axes(); ++i)
    grid_.add_axis(static_cast<int>(header_.bands[i / words()].bits), header_.bands[i / words()].step);
  const std::byte* from = codebook.data() + sizeof(Header);
  std::memcpy(mean_.data(), from, bytes_of(mean_).size());
  from += bytes_of(mean_).size();
  const std::size_t stride = round_up(shape.dimension, kWordBlock);
  matrix_.resize(round_up(axes(), 4) * stride);
  for (std::size_t i = 0; i < axes(); ++i)
    std::memcpy(&matrix_[i * stride], from + i * shape.dimension, shape.dimension);
}

float RotatedQuantizer::value_of(std::size_t band, std::int32_t field) const {
  const auto [bits, step] = header_.bands[band];
  return (static_cast<float>(field - (1 << (bits - 1))) + 0.5F) * step;
}

void RotatedQuantizer::encode(const VectorView& vectors, std::byte* codes) const {
  constexpr int kScalesAround = 2;
  Projector projector(*this);
  std::vector<float> vector(shape_.dimension);
  std::vector<std::int32_t> fields(axes());
  for (std::size_t row = 0; row < vectors.count; ++row, codes += shape_.code_bytes) {
    load_row(vectors, row, shape_.metric, vector);
    const std::span<const float> coordinates = projector.project(vector, true);
    // Of the scales near the one that gives the vector the usual length, the one that rounds best is kept.
    const float usual = header_.length_unit * kUsualLength;
    const int near = Trailer::number_of(std::sqrt((squared_length(coordinates) + projector.left_out()) / usual));
    std::pair<float, int> best(INFINITY, near);
    for (int number = std::max(near - kScalesAround, 0); number < std::min(near + kScalesAround + 2, Trailer::kScales);
         ++number) {
      best = std::min(best, {grid_.round(coordinates.data(), Trailer::scale_at(number), fields.data()), number});
    }
    const float scale = Trailer::scale_at(best.second);
    grid_.round(coordinates.data(), scale, fields.data());
    float length = projector.left_out() / (scale * scale);
    for (std::size_t w = 0; w < words(); ++w) {
      std::int32_t word = 0;
      for (std::size_t b = 0; b < shifts_.size(); ++b) {
        const float value = value_of(b, fields[b * words() + w]);
        length += value * value;
        word |= fields[b * words() + w] << shifts_[b];
      }
      store(codes + 2 * w, static_cast<std::uint16_t>(word ^ 0x8000));
    }
    const std::int32_t units = nearest_whole(std::min<float>(Trailer::kLongest, length / header_.length_unit));
    store(codes + 2 * words(), static_cast<std::uint16_t>(best.second << Trailer::kLengthBits | units));
  }
}

Quantizer::Decoder RotatedQuantizer::make_decoder() const {
  return [this](const std::byte* code, std::span<float> into) {
    const float scale =
        Trailer::scale_at(load<std::uint16_t>(code + 2 * words()) >> Trailer::kLengthBits) * header_.axis_unit;
    std::ranges::copy(mean_, into.begin());
    for (std::size_t i = 0; i < axes(); ++i) {
      const std::size_t band = i / words();
      const int word = load<std::uint16_t>(code + 2 * (i % words())) ^ 0x8000;
      const float value = scale * value_of(band, word >> shifts_[band] & ((1 << header_.bands[band].bits) - 1));
      const std::int8_t* axis = &matrix_[i * round_up(into.size(), kWordBlock)];
#pragma omp simd
      for (std::size_t j = 0; j < into.size(); ++j) into[j] += value * static_cast<float>(axis[j]);
    }
  };
}

std::unique_ptr<CodeScorer> RotatedQuantizer::make_scorer(ScoringOrder /*order*/) const {
  return std::make_unique<Scorer>(*this);
}

constinit const QuantizerType kRotatedQuantizer = {
    "rotated",
    1,
    {.decodes = true},
    // Without local centres, some of its bits go to what near vectors have in common.
    {.bits_per_byte = 6.5, .trailer_bytes = 4, .score_ns_per_byte = 0.05, .rows_per_byte = 3},
    "at most 2048 dimensions, and an even code_bytes from 8 to 256 and within the dimension",
    RotatedQuantizer::can_have,
    ProductQuantizer::codebook_bytes,
    [](const Training& training) -> std::unique_ptr<Quantizer> {
      return std::make_unique<RotatedQuantizer>(
          RotatedQuantizer::train(training.vectors, training.shape, training.seed));
    },
    [](const CodeShape& shape, Bytes codebook) -> std::unique_ptr<Quantizer> {
      expect_codebook_bytes(codebook, RotatedQuantizer::codebook_bytes(shape));
      return std::make_unique<RotatedQuantizer>(shape, codebook);
    }};

}  // namespace tiervec
