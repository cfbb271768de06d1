// A quantizer rotates vectors into short codes, from which distances to a query can be estimated.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>

#include "core/base/bytes.h"
#include "core/math/distance.h"

namespace tiervec {

/// Estimates one query's distances. Each query in flight has its own.
class CodeScorer {
 public:
  virtual ~CodeScorer() = default;
  virtual void prepare(const Query& query) = 0;

  /// Scores the codes at `places` of the array `codes`, in the units of Query::distance_to. It may read 64 bytes
  /// past a code.
  virtual void score(const std::byte* codes, std::span<const std::uint32_t> places, float* out) const = 0;
};

/// Where scoring uses a table, the outer loop may go over subspaces, so that little of the table is in use at once.
enum class ScoringOrder { kByCode, kBySubspace };

struct QuantizerType;

class Quantizer {
 public:
  virtual ~Quantizer() = default;
  virtual const QuantizerType& type() const = 0;
  virtual std::size_t code_bytes() const = 0;

  /// Writes a code for each row, end to end.
  virtual void encode(const VectorView& vectors, std::byte* codes) const = 0;

  /// It gives the vector that a code stands for, in the units of load_row(). Threads may share it, while the quantizer
  /// lives.
  using Decoder = std::function<void(const std::byte* code, std::span<float> into)>;
  virtual Decoder make_decoder() const = 0;

  virtual std::unique_ptr<CodeScorer> make_scorer(ScoringOrder order = ScoringOrder::kByCode) const = 0;

  /// All that was learnt, as it is stored.
  virtual Bytes codebook() const = 0;
};

struct CodeShape {
  Metric metric = Metric::kL2;
  std::size_t dimension = 0;
  std::size_t code_bytes = 0;
};

}  // namespace tiervec
