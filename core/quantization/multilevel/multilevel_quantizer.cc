// Multilevel codes as a quantizer: how vectors are encoded, and its entry in the registry.
#include <cmath>
#include <mutex>

#include "core/math/sample.h"
#include "core/quantization/multilevel/scorer.h"
#include "core/quantization/registry.h"

namespace tiervec {
namespace {

class Encoder {
 public:
  explicit Encoder(const MultilevelModel& model)
      : model_(model),
        finder_(model),
        duals_(model.rotation.dual_axes()),
        centres_(model.rotation.apply(model.rotation.axes(), finder_.centres())) {
    centres_.resize(std::max(centres_.size(), model.width()));
  }

  void encode(const VectorView& vectors, std::byte* coarse, std::byte* fine) const {
    const CodeShape& shape = model_.shape;
    const std::size_t width = model_.width();
    const std::vector<float> points = load_rows(vectors, row_range(0, vectors.count), shape.metric);
    const OffsetFinder::Offsets offsets = finder_.find(points);
    const std::vector<float> all = model_.rotation.apply(duals_, offsets.rows);
    std::vector<float> left(width);
    std::vector<float> values(width);
    for (std::size_t row = 0; row < vectors.count; ++row, coarse += shape.code_bytes) {
      const std::span coordinates = std::span(all).subspan(row * width, width);
      const std::span centre = std::span(centres_).subspan(offsets.centres[row] * width, width);
      const auto bias_for = [&](float with_centre) {
        if (shape.metric == Metric::kInnerProduct)
          return -dot(model_.query_mean, std::span(points).subspan(row * shape.dimension));
        const float squares = squared_length(std::span(offsets.rows).subspan(row * width, width));
        return (shape.metric == Metric::kCosine ? 0.5F : 1) * (squares + 2 * with_centre);
      };
      std::ranges::copy(coordinates, left.begin());
      const float first = model_.coarse.encode(left, values, coarse);
      const float first_along = first * dot(coordinates, values);
      const float first_centre = dot(centre, values);
      const float scale = CoarseTrailer::rounded(first * stretch(coordinates, first_along), 16);
      std::byte* end = coarse + shape.code_bytes;
      if (model_.origin_count() > 1) store(end - CoarseTrailer::kBytes - 2, offsets.origins[row]);
      CoarseTrailer{scale, bias_for(scale * first_centre), offsets.centres[row]}.write(end);
      if (fine == nullptr || shape.fine_bytes == 0) continue;

      std::byte* code = fine + row * shape.fine_bytes;
      const float second = model_.fine.encode(left, values, code);
      const float factor = stretch(coordinates, first_along + second * dot(coordinates, values));
      store(code + shape.fine_bytes - sizeof(FineTrailer),
            FineTrailer{factor * first, factor * second,
                        bias_for(factor * (first * first_centre + second * dot(centre, values))),
                        std::sqrt(squared_length(left))});
    }
  }

 private:
  static float dot(std::span<const float> a, std::span<const float> b) {
    return pair_kernel(PairOp::kDot, ElementType::kFloat32, ElementType::kFloat32)(bytes_of(a).data(),
                                                                                   bytes_of(b).data(), a.size());
  }

  /// RaBitQ's factor, with which a code is exact along its own vector. Queries near the vector are then not misled by
  /// what the code misses. It is bounded, since it multiplies the error too.
  static float stretch(std::span<const float> coordinates, float along) {
    constexpr float kMostStretch = 4;
    return along > 0 ? std::min(squared_length(coordinates) / along, kMostStretch) : 0;
  }

  const MultilevelModel& model_;
  OffsetFinder finder_;
  std::vector<float> duals_;
  std::vector<float> centres_;  // as their dot products with the axes
};

class MultilevelQuantizer final : public Quantizer {
 public:
  explicit MultilevelQuantizer(MultilevelModel model) : model_(std::move(model)) {}

  const QuantizerType& type() const override { return kMultilevelQuantizer; }
  std::size_t code_bytes() const override { return model_.shape.code_bytes; }
  std::size_t fine_bytes() const override { return model_.shape.fine_bytes; }
  bool has_found_groups() const override { return model_.origin_count() > 1; }

  void encode(const VectorView& vectors, std::byte* codes) const override { encode_levels(vectors, codes, nullptr); }

  void encode_levels(const VectorView& vectors, std::byte* coarse, std::byte* fine) const override {
    constexpr std::size_t kBatch = 256;
    std::call_once(once_, [&] { encoder_ = std::make_unique<Encoder>(model_); });
    for (std::size_t first = 0; first < vectors.count; first += kBatch) {
      encoder_->encode(slice(vectors, first, std::min(first + kBatch, vectors.count)), coarse + first * code_bytes(),
                       fine == nullptr ? fine : fine + first * fine_bytes());
    }
  }

  std::unique_ptr<CodeScorer> make_scorer(ScoringOrder /*order*/) const override {
    return make_multilevel_scorer(model_);
  }
  std::vector<std::byte> codebook() const override { return model_.write(); }

 private:
  MultilevelModel model_;
  mutable std::once_flag once_;
  mutable std::unique_ptr<Encoder> encoder_;  // an index that is only searched needs none
};

}  // namespace

constinit const QuantizerType kMultilevelQuantizer = {
    "multilevel",
    2,
    {.knows_errors = true},
    {.trailer_bytes = CoarseTrailer::kBytes,
     .fine_trailer_bytes = sizeof(FineTrailer),
     .score_ns_per_byte = 0.11,
     .rows = MultilevelModel::kMostCentres,
     .rows_per_byte = 4},
    "an even code_bytes of 16 or more",
    [](const CodeShape& shape) {
      return shape.code_bytes % 2 == 0 && shape.code_bytes >= MultilevelModel::kLeastCodeBytes &&
             shape.fine_bytes % 2 == 0 &&
             (shape.fine_bytes == 0 || shape.fine_bytes >= MultilevelModel::kLeastFineBytes);
    },
    MultilevelModel::least_bytes,
    [](const Training& training) -> std::unique_ptr<Quantizer> {
      return std::make_unique<MultilevelQuantizer>(MultilevelModel::train(training));
    },
    [](const CodeShape& shape, Bytes codebook) -> std::unique_ptr<Quantizer> {
      return std::make_unique<MultilevelQuantizer>(MultilevelModel::read(shape, codebook));
    },
    MultilevelModel::finds_groups};

}  // namespace tiervec
