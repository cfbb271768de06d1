#include "core/base/checksum.h"

#include <xxhash.h>
#ifdef TIERVEC_HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>  // the same sums, by the widest instructions that the processor has
#endif

#include <algorithm>

namespace tiervec {

std::uint64_t checksum_of_page(Bytes page, std::uint64_t number) {
  return XXH3_64bits_withSeed(page.data(), page.size(), number);
}

std::uint32_t checksum_of_unit(Bytes unit, std::uint64_t number) {
  return static_cast<std::uint32_t>(XXH3_64bits(unit.data(), unit.size()) + number);
}

std::uint64_t checksum_of(Bytes bytes, std::uint64_t first_page) {
  std::uint64_t sum = 0;
  for (std::size_t at = 0; at < bytes.size(); at += kPageBytes) {
    sum += checksum_of_page(bytes.subspan(at, std::min(kPageBytes, bytes.size() - at)), first_page + at / kPageBytes);
  }
  return sum;
}

void Checksum::add(Bytes bytes) {
  while (!bytes.empty()) {
    const Bytes part = bytes.first(std::min(bytes.size(), kPageBytes - partial_.size()));
    bytes = bytes.subspan(part.size());
    if (part.size() < kPageBytes) partial_.insert(partial_.end(), part.begin(), part.end());
    if (part.size() < kPageBytes && partial_.size() < kPageBytes) return;
    sum_ += checksum_of_page(partial_.empty() ? part : Bytes(partial_), pages_++);
    partial_.clear();
  }
}

}  // namespace tiervec
