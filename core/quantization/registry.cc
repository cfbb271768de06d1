#include "core/quantization/registry.h"

#include <array>

#include "core/quantization/code_trial.h"

namespace tiervec {

std::span<const QuantizerType* const> quantizer_types() {
  static constexpr std::array kTypes = {&kProductQuantizer, &kRotatedQuantizer};
  return kTypes;
}

std::vector<Named<const QuantizerType*>> quantizer_choices() {
  std::vector<Named<const QuantizerType*>> choices;
  for (const QuantizerType* type : quantizer_types()) choices.push_back({type->name, type});
  choices.push_back({"auto", nullptr});
  return choices;
}

// Rotated codes are several times as quick to score. But they assume one broad cloud, so where the data lies in tight
// groups far apart, product codes are much more exact.
std::unique_ptr<Quantizer> train_quantizer(const QuantizerType* type, const VectorView& vectors, const CodeShape& shape,
                                           std::uint64_t seed, const ThreadPool& pool) {
  constexpr float kMuchMoreExact = 0.7F;
  constexpr std::size_t kLeastForAxes = 1024;
  if (type != nullptr) return type->train(vectors, shape, seed, pool);
  std::unique_ptr<Quantizer> product = kProductQuantizer.train(vectors, shape, seed, pool);
  if (!kRotatedQuantizer.can_have(shape) || vectors.count < std::max(kLeastForAxes, 2 * shape.dimension))
    return product;
  std::unique_ptr<Quantizer> rotated = kRotatedQuantizer.train(vectors, shape, seed, pool);
  const auto error_of = [&](const Quantizer& one) { return ranking_error(one, vectors, shape.metric, seed); };
  return error_of(*product) < kMuchMoreExact * error_of(*rotated) ? std::move(product) : std::move(rotated);
}

}  // namespace tiervec
