// Product quantization: the dimensions are cut into subspaces, and a byte names the nearest of 256 centroids in each.
#pragma once

#include "core/base/thread_pool.h"
#include "core/os/mapping.h"
#include "core/quantization/registry.h"

namespace tiervec {

class ProductQuantizer final : public Quantizer {
 public:
  static constexpr std::size_t kCentroids = 256;

  static std::size_t codebook_bytes(std::size_t dimension) { return dimension * kCentroids * sizeof(float); }

  static ProductQuantizer train(const VectorView& vectors, const CodeShape& shape, std::uint64_t seed,
                                const ThreadPool& pool);

  /// `codebook` has codebook_bytes(): for each dimension, its value in each centroid.
  ProductQuantizer(const CodeShape& shape, Bytes codebook);

  const QuantizerType& type() const override { return kProductQuantizer; }
  std::size_t code_bytes() const override { return shape_.code_bytes; }
  void encode(const VectorView& vectors, std::byte* codes) const override;
  Decoder make_decoder() const override;
  std::unique_ptr<CodeScorer> make_scorer(ScoringOrder order = ScoringOrder::kByCode) const override;
  std::vector<std::byte> codebook() const override { return {codebook_.data(), codebook_.data() + codebook_.size()}; }

  /// Compares one subspace of `point` with that subspace's centroids.
  void compare_subspace(PairOp op, std::span<const float> point, std::size_t subspace, float* out) const;

 private:
  CodeShape shape_;
  Mapping codebook_;
  std::vector<std::uint32_t> subspace_starts_;
};

}  // namespace tiervec
