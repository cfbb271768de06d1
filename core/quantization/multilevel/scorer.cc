// With u the query's offset from the origin, l the centre and r the vector's offset from that, the squared distance is
// |u|^2 + (|l|^2 - 2 u.l) + (|r|^2 + 2 l.r) - 2 u.r. The second term is a table, and the third is the code's bias. The
// code stands for r in both dot products, so its error is multiplied only by u - l, which is short for a near vector.
#include "core/quantization/multilevel/scorer.h"

#include <optional>

#include "core/quantization/multilevel/origins.h"
#include "core/quantization/normal_rounding.h"

namespace tiervec {
namespace {

class MultilevelScorer final : public CodeScorer {
 public:
  explicit MultilevelScorer(const MultilevelModel& model)
      : model_(model),
        by_dot_(model.shape.metric == Metric::kInnerProduct),
        // Between unit vectors, 1 - cosine is half the squared distance.
        share_(model.shape.metric == Metric::kCosine ? 0.5F : 1),
        dot_factor_(by_dot_ ? -1 : -2 * share_),
        offset_(model.width()),
        words_(model.width()),
        projected_(model.width() + model.centre_count()),
        centre_dots_(model.centre_count()),
        bases_(model.origin_count()),
        frames_(std::min(kFramesKept, model.origin_count())) {}

  void prepare(const Query& query) override {
    const std::span<const float> point = query.floats();
    const std::size_t dimension = point.size();
    if (!by_dot_) anchor_ = nearest_origin(model_.origins, point, bases_);
    std::transform(point.begin(), point.end(),
                   by_dot_ ? model_.query_mean.data() : &model_.origins[anchor_ * dimension], offset_.begin(),
                   std::minus());
    const PairKernel dot = pair_kernel(PairOp::kDot, ElementType::kFloat32, ElementType::kFloat32);
    for (std::size_t i = 0; by_dot_ && i < bases_.size(); ++i) {
      bases_[i] =
          -dot(bytes_of(offset_).data(), bytes_of(std::span(model_.origins).subspan(i * dimension)).data(), dimension);
    }
    project_offset();
    for (Frame& frame : frames_) frame.origin.reset();
  }

  void score(const std::byte* codes, std::span<const std::uint32_t> places, float* out) override {
    const std::size_t bytes = model_.shape.code_bytes;
    codes_.resize(places.size());
    for (std::size_t i = 0; i < places.size(); ++i) codes_[i] = codes + places[i] * bytes;
    for_each_origin([&](Frame& frame, std::size_t begin, std::size_t end) {
      model_.coarse.dots(frame.coarse, std::span(codes_).subspan(begin, end - begin), out + begin);
      for (std::size_t i = begin; i < end; ++i)
        out[i] = coarse_estimate(frame, CoarseTrailer::read(codes_[i] + bytes), out[i]);
    });
  }

  void refine(std::span<const CodeLevels> levels, Estimate* out) override {
    const CodeShape& shape = model_.shape;
    const bool has_fine = !levels.empty() && levels[0].fine != nullptr;
    codes_.resize(levels.size());
    fine_codes_.resize(levels.size());
    dots_.resize(2 * levels.size());
    float* fine_dots = dots_.data() + levels.size();
    for (std::size_t i = 0; i < levels.size(); ++i)
      std::tie(codes_[i], fine_codes_[i]) = std::pair(levels[i].coarse, levels[i].fine);
    for_each_origin([&](Frame& frame, std::size_t begin, std::size_t end) {
      if (!frame.errors) weigh_errors(frame);
      model_.coarse.dots(frame.coarse, std::span(codes_).subspan(begin, end - begin), &dots_[begin]);
      if (has_fine) model_.fine.dots(frame.fine, std::span(fine_codes_).subspan(begin, end - begin), fine_dots + begin);
      for (std::size_t i = begin; i < end; ++i) {
        const CoarseTrailer coarse = CoarseTrailer::read(codes_[i] + shape.code_bytes);
        out[i] = {coarse_estimate(frame, coarse, dots_[i]), coarse.scale};
        if (has_fine) {
          const auto fine = load<FineTrailer>(fine_codes_[i] + shape.fine_bytes - sizeof(FineTrailer));
          const float dot = fine.coarse_scale * dots_[i] + fine.fine_scale * fine_dots[i];
          out[i] = {frame.centre_terms[coarse.centre] + fine.bias + dot_factor_ * dot, fine.error};
        }
        out[i].error *=
            frame.errors.value_or(Errors())[has_fine ? 1 : 0] * nearness(frame, coarse.centre, out[i].distance);
      }
    });
  }

 private:
  static constexpr std::size_t kFramesKept = 32;

  /// Of an estimate by the coarse level at a scale of 1, and by both levels where they miss by 1.
  using Errors = std::array<float, 2>;

  /// The query, as it is seen from one origin.
  struct Frame {
    std::optional<std::size_t> origin;
    std::vector<float> projected;
    std::array<float, MultilevelModel::kMostCentres> centre_terms{};
    Level::Weights coarse;
    Level::Weights fine;
    std::optional<Errors> errors;  // found, with `fine`, when first needed
  };

  void project_offset() {
    const float unit = std::max(std::sqrt(squared_length(offset_)), 1e-30F) / 32'000;
    const float inverse = 1 / unit;
#pragma omp simd
    for (std::size_t i = 0; i < words_.size(); ++i)
      words_[i] = static_cast<std::int16_t>(nearest_whole(offset_[i] * inverse));
    const std::size_t width = model_.width();
    const std::size_t axes = round_up(std::max(model_.coarse.coded_axes(), model_.fine.coded_axes()), kWordBlock);
    model_.rotation.project(words_, unit, std::span(projected_).first(axes));
    // No code is multiplied by the other coordinates, so only their size matters, for the error.
    const float rest = std::max(0.0F, squared_length(offset_) - squared_length(std::span(projected_).first(axes)));
    if (axes < width)
      std::fill(&projected_[axes], &projected_[axes] + (width - axes),
                std::sqrt(rest / static_cast<float>(width - axes)));
    word_dots(words_, model_.centres.values.data(), centre_dots_);
    for (std::size_t i = 0; i < centre_dots_.size(); ++i)
      projected_[width + i] = static_cast<float>(centre_dots_[i]) * model_.centres.units[i] * unit;
  }

  Frame& frame_of(std::size_t origin) {
    Frame& frame = frames_[origin % frames_.size()];
    if (frame.origin == origin) return frame;
    frame.origin = origin;
    frame.errors.reset();
    frame.projected = projected_;
    // The query is projected once, from the nearest origin, where precision counts most.
    const std::size_t stride = projected_.size();
    for (std::size_t i = 0; !by_dot_ && origin != anchor_ && i < stride; ++i) {
      frame.projected[i] +=
          model_.projected_origins[anchor_ * stride + i] - model_.projected_origins[origin * stride + i];
    }
    frame.centre_terms[0] = share_ * bases_[origin];
    for (std::size_t i = 0; i < model_.centre_count(); ++i) {
      frame.centre_terms[i] = share_ * (bases_[origin] + (by_dot_ ? 0 : model_.centre_squares[i])) +
                              dot_factor_ * frame.projected[model_.width() + i];
    }
    model_.coarse.weigh(frame.projected, frame.coarse);
    return frame;
  }

  void weigh_errors(Frame& frame) const {
    model_.fine.weigh(frame.projected, frame.fine);
    const auto error_of = [&](std::span<const float> variances) {
      float sum = 0;
#pragma omp simd reduction(+ : sum)
      for (std::size_t i = 0; i < variances.size(); ++i) sum += frame.projected[i] * frame.projected[i] * variances[i];
      return -dot_factor_ * std::sqrt(sum);
    };
    frame.errors = {error_of(model_.coarse_variances), error_of(model_.fine_variances)};
  }

  /// Calls `use` for each run of `codes_` that have one origin.
  template <typename Use>
  void for_each_origin(Use use) {
    if (bases_.size() == 1) return use(frame_of(0), 0, codes_.size());
    const auto origin_of = [&](std::size_t i) {
      const auto stored = load<std::uint16_t>(codes_[i] + model_.shape.code_bytes - CoarseTrailer::kBytes - 2);
      return std::min<std::size_t>(stored, bases_.size() - 1);
    };
    for (std::size_t begin = 0, end = 0; begin < codes_.size(); begin = end) {
      while (end < codes_.size() && origin_of(end) == origin_of(begin)) ++end;
      use(frame_of(origin_of(begin)), begin, end);
    }
  }

  float coarse_estimate(const Frame& frame, const CoarseTrailer& trailer, float dot) const {
    return frame.centre_terms[trailer.centre] + trailer.bias + dot_factor_ * trailer.scale * dot;
  }

  /// The share of the query's offset from the origin that the error is multiplied by. The code is right about the
  /// centre, and about the vector itself; a quarter of the former is kept, for estimates that run low.
  float nearness(const Frame& frame, std::size_t centre, float distance) const {
    const float whole = share_ * bases_[frame.origin.value_or(0)];
    if (by_dot_ || !(whole > 0)) return 1;
    const float to_centre = std::max(frame.centre_terms[centre], 0.0F);
    return std::sqrt(std::clamp(distance, to_centre / 4, to_centre) / whole);
  }

  const MultilevelModel& model_;
  bool by_dot_;
  float share_;
  float dot_factor_;
  std::size_t anchor_ = 0;
  std::vector<float> offset_;
  std::vector<std::int16_t> words_;
  std::vector<float> projected_;  // the offset's dot products with the axes, and then with the centres
  std::vector<std::int32_t> centre_dots_;
  std::vector<float> bases_;  // the query's distance to each origin
  std::vector<Frame> frames_;
  std::vector<const std::byte*> codes_;
  std::vector<const std::byte*> fine_codes_;
  std::vector<float> dots_;
};

}  // namespace

std::unique_ptr<CodeScorer> make_multilevel_scorer(const MultilevelModel& model) {
  return std::make_unique<MultilevelScorer>(model);
}

}  // namespace tiervec
