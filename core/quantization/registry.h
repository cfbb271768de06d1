// The quantizers that can code a graph's vectors, by name. A new one is a file, and a line in registry.cc.
#pragma once

#include <vector>

#include "core/base/names.h"
#include "core/base/thread_pool.h"
#include "core/quantization/quantizer.h"

namespace tiervec {

/// What the planner needs to know of a quantizer. Times are those of one core with AVX-512.
struct QuantizerCost {
  /// For each byte of a code, the bits that a scalar quantizer along the principal axes would need to be as exact.
  double bits_per_byte = 8;
  std::size_t trailer_bytes = 0;  ///< Of a code, and of a fine one, that hold no coordinates.
  std::size_t fine_trailer_bytes = 0;
  double score_ns_per_byte = 0;
  /// A query is multiplied by so many rows of the codebook, and by so many more for each byte of its codes.
  double rows = 0;
  double rows_per_byte = 0;

  std::size_t bits(std::size_t code_bytes, std::size_t fine_bytes) const {
    const std::size_t bytes =
        code_bytes - std::min(code_bytes, trailer_bytes) + fine_bytes - std::min(fine_bytes, fine_trailer_bytes);
    return static_cast<std::size_t>(bits_per_byte * static_cast<double>(bytes));
  }

  double prepare_ns(const CodeShape& shape) const {
    constexpr double kProductNs = 0.02;
    const auto dimension = static_cast<double>(shape.dimension);
    const double axes = std::min(dimension, rows_per_byte * static_cast<double>(shape.code_bytes + shape.fine_bytes));
    return kProductNs * dimension * (rows + axes);
  }
};

struct QuantizerType {
  std::string_view name;
  std::uint32_t stored_number = 0;  ///< What stands for it in a manifest, for good.
  struct {
    bool decodes = false;       ///< Updates in place need that.
    bool knows_errors = false;  ///< Its scorer can refine().
  } abilities;
  QuantizerCost cost;
  std::string_view needs;  ///< What can_have() asks for, as a user is told it.
  bool (*can_have)(const CodeShape& shape) = nullptr;
  /// What a plan must set aside for its codebook.
  std::size_t (*codebook_bytes)(std::size_t dimension) = nullptr;
  std::unique_ptr<Quantizer> (*train)(const Training& training) = nullptr;
  /// A codebook that does not fit the shape throws.
  std::unique_ptr<Quantizer> (*load)(const CodeShape& shape, Bytes codebook) = nullptr;
  /// What has_found_groups() would say, for less than the training. Null where it is always false.
  bool (*finds_groups)(const Training& training) = nullptr;
};

extern const QuantizerType kProductQuantizer;
extern const QuantizerType kRotatedQuantizer;
extern const QuantizerType kMultilevelQuantizer;
extern const QuantizerType kFlatQuantizer;

std::span<const QuantizerType* const> quantizer_types();

/// The values of the option `quantizer`: each of those, and "auto" for null.
std::vector<Named<const QuantizerType*>> quantizer_choices();

/// Throws unless the codebook has that size.
void expect_codebook_bytes(Bytes codebook, std::size_t bytes);

}  // namespace tiervec
