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
  std::string_view needs;           ///< What can_have() asks for, as a user is told it.
  bool (*can_have)(const CodeShape& shape) = nullptr;
  std::size_t (*codebook_bytes)(const CodeShape& shape) = nullptr;
  std::unique_ptr<Quantizer> (*train)(const VectorView& vectors, const CodeShape& shape, std::uint64_t seed,
                                      const ThreadPool& pool) = nullptr;
  /// `codebook` has codebook_bytes(shape).
  std::unique_ptr<Quantizer> (*load)(const CodeShape& shape, Bytes codebook) = nullptr;
};

extern const QuantizerType kProductQuantizer;
extern const QuantizerType kRotatedQuantizer;

std::span<const QuantizerType* const> quantizer_types();

/// The values of the option `quantizer`: each of those, and "auto" for null.
std::vector<Named<const QuantizerType*>> quantizer_choices();

/// With no type, a trial on a sample chooses one.
std::unique_ptr<Quantizer> train_quantizer(const QuantizerType* type, const VectorView& vectors, const CodeShape& shape,
                                           std::uint64_t seed, const ThreadPool& pool);

}  // namespace tiervec
