// Measures how well quantizers tell near vectors apart, and chooses among them by that.
#pragma once

#include "core/quantization/registry.h"

namespace tiervec {

class CodeTrial {
 public:
  /// Without `queries`, rows of the data stand in for them.
  CodeTrial(const VectorView& vectors, const VectorView& queries, Metric metric, std::uint64_t seed,
            const ThreadPool& pool);

  /// The spread of the errors among a query's nearest vectors, over the spread of their distances: a mean of that over
  /// the tenth of the queries that fare worst, by logarithms, so that no one of them decides it.
  float ranking_error(const Quantizer& quantizer) const;

 private:
  Metric metric_;
  std::size_t dimension_;
  std::vector<float> queries_;
  std::vector<float> nearest_;  // as many rows for each query
};

/// Trains the types that could serve, and keeps the best. Where `reads_are_cheap`, one that is slower to score must be
/// much more exact.
std::unique_ptr<Quantizer> choose_quantizer(const Training& training, const CodeTrial& trial, bool reads_are_cheap);

/// The type that choose_quantizer() most often takes for such codes.
const QuantizerType& likely_quantizer(const CodeShape& shape, bool reads_are_cheap);

/// The squared distance from a vector to what its code stands for, which nine in ten of a sample stay within.
float distortion(const Quantizer& quantizer, const Quantizer::Decoder& decode, const VectorView& vectors,
                 Metric metric);

}  // namespace tiervec
