#include "core/quantization/registry.h"

#include <array>

#include "core/base/error.h"

namespace tiervec {

std::span<const QuantizerType* const> quantizer_types() {
  static constexpr std::array kTypes = {&kProductQuantizer, &kRotatedQuantizer, &kMultilevelQuantizer, &kFlatQuantizer};
  return kTypes;
}

std::vector<Named<const QuantizerType*>> quantizer_choices() {
  std::vector<Named<const QuantizerType*>> choices;
  for (const QuantizerType* type : quantizer_types()) choices.push_back({type->name, type});
  choices.push_back({"auto", nullptr});
  return choices;
}

void expect_codebook_bytes(Bytes codebook, std::size_t bytes) {
  if (codebook.size() != bytes) fail("the codebook is damaged: it has {} bytes, not {}", codebook.size(), bytes);
}

}  // namespace tiervec
