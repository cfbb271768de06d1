// A quantizer turns vectors into short codes, from which distances to a query can be estimated.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "core/math/distance.h"

namespace tiervec {

/// A vector's code, and its fine code where the quantizer makes one.
struct CodeLevels {
  const std::byte* coarse = nullptr;
  const std::byte* fine = nullptr;
};

struct Estimate {
  float distance = 0;
  float error = 0;  ///< Its standard deviation.
};

/// Estimates one query's distances, in the units of Query::distance_to. Each query in flight has its own. It may read
/// 64 bytes past a code.
class CodeScorer {
 public:
  virtual ~CodeScorer() = default;

  /// The query must outlive the scoring.
  virtual void prepare(const Query& query) = 0;

  /// Scores the codes at `places` of the array `codes`.
  virtual void score(const std::byte* codes, std::span<const std::uint32_t> places, float* out) = 0;

  /// For a quantizer that knows its errors. Either all of the codes come with their fine ones, or none does.
  virtual void refine(std::span<const CodeLevels> /*levels*/, Estimate* /*out*/) {}
};

/// Where scoring uses a table, the outer loop may go over subspaces, so that little of the table is in use at once.
enum class ScoringOrder { kByCode, kBySubspace };

struct QuantizerType;

class Quantizer {
 public:
  virtual ~Quantizer() = default;

  virtual const QuantizerType& type() const = 0;
  virtual std::size_t code_bytes() const = 0;
  virtual std::size_t fine_bytes() const { return 0; }

  /// Whether it has seen that the data is not one cloud, which others assume.
  virtual bool has_found_groups() const { return false; }

  /// Writes a code for each row, end to end.
  virtual void encode(const VectorView& vectors, std::byte* codes) const = 0;
  /// The same, and a fine code for each.
  virtual void encode_levels(const VectorView& vectors, std::byte* coarse, std::byte* /*fine*/) const {
    encode(vectors, coarse);
  }

  /// It gives the vector that a code stands for, in the units of load_row(). Threads may share it, while the quantizer
  /// lives. Only a type that decodes has one.
  using Decoder = std::function<void(const std::byte* code, std::span<float> into)>;
  virtual Decoder make_decoder() const { return {}; }

  virtual std::unique_ptr<CodeScorer> make_scorer(ScoringOrder order = ScoringOrder::kByCode) const = 0;

  /// All that was learnt, as it is stored.
  virtual std::vector<std::byte> codebook() const = 0;
};

struct CodeShape {
  Metric metric = Metric::kL2;
  std::size_t dimension = 0;
  std::size_t code_bytes = 0;
  std::size_t fine_bytes = 0;
};

class ThreadPool;

struct Training {
  VectorView vectors;
  CodeShape shape;  ///< A quantizer that has no fine level passes over that.
  std::uint64_t seed = 0;
  const ThreadPool& pool;
  VectorView queries;  ///< A sample of those that will be asked. It may have none.
  /// What the codebook may take. One that takes more makes up for it with shorter codes, if it `may_shorten`.
  std::uint64_t codebook_bytes = UINT64_MAX;
  bool may_shorten = false;
};

}  // namespace tiervec
