// Codes that are the vectors themselves, as floats. A vector of a few dimensions has no shorter code that always
// serves.
#include "core/math/sample.h"
#include "core/quantization/registry.h"

namespace tiervec {
namespace {

class FlatScorer final : public CodeScorer {
 public:
  void prepare(const Query& query) override {
    point_ = query.floats();
    const bool by_dot = query.metric() == Metric::kInnerProduct;
    kernel_ = pair_kernel(by_dot ? PairOp::kDot : PairOp::kSquaredL2, ElementType::kFloat32, ElementType::kFloat32);
    factor_ = by_dot ? -1 : query.metric() == Metric::kCosine ? 0.5F : 1;
  }

  void score(const std::byte* codes, std::span<const std::uint32_t> places, float* out) override {
    for (const std::uint32_t place : places) *out++ = distance_to(codes + place * point_.size_bytes());
  }

  void refine(std::span<const CodeLevels> levels, Estimate* out) override {
    for (const CodeLevels& code : levels) *out++ = {distance_to(code.coarse), 0};
  }

 private:
  float distance_to(const std::byte* code) const {
    return factor_ * kernel_(bytes_of(point_).data(), code, point_.size());
  }

  std::span<const float> point_;
  PairKernel kernel_ = nullptr;
  float factor_ = 1;
};

class FlatQuantizer final : public Quantizer {
 public:
  explicit FlatQuantizer(const CodeShape& shape) : shape_(shape) {}

  const QuantizerType& type() const override { return kFlatQuantizer; }
  std::size_t code_bytes() const override { return shape_.code_bytes; }

  void encode(const VectorView& vectors, std::byte* codes) const override {
    std::ranges::copy(bytes_of(load_rows(vectors, row_range(0, vectors.count), shape_.metric)), codes);
  }

  std::unique_ptr<CodeScorer> make_scorer(ScoringOrder /*order*/) const override {
    return std::make_unique<FlatScorer>();
  }
  std::vector<std::byte> codebook() const override { return {}; }

 private:
  CodeShape shape_;
};

}  // namespace

constinit const QuantizerType kFlatQuantizer = {
    "flat",
    3,
    {.knows_errors = true},
    {.score_ns_per_byte = 0.05},
    "a code_bytes of four times the dimension",
    [](const CodeShape& shape) { return shape.code_bytes == shape.dimension * sizeof(float); },
    [](std::size_t /*dimension*/) { return std::size_t{0}; },
    [](const Training& training) -> std::unique_ptr<Quantizer> {
      return std::make_unique<FlatQuantizer>(training.shape);
    },
    [](const CodeShape& shape, Bytes /*codebook*/) -> std::unique_ptr<Quantizer> {
      return std::make_unique<FlatQuantizer>(shape);
    }};

}  // namespace tiervec
