// The quantizers that can code a graph's vectors, by name. A new one is a file, and a line in registry.cc.
#pragma once

#include <vector>

#include "core/base/names.h"
#include "core/base/thread_pool.h"
#include "core/quantization/quantizer.h"

namespace tiervec {

struct QuantizerType {
  std::string_view name;
  std::uint32_t stored_number = 0;  ///< What stands for it in a manifest, for good.
  struct {
    bool decodes = false;       ///< Updates in place need that.
    bool knows_errors = false;  ///< Its scorer can refine().
  } abilities;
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
