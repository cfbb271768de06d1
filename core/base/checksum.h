// Checksums of 64 bits: the sum of each page's XXH3, seeded with its number. A change to one page of a large section
// can so be accounted for without reading the rest.
#pragma once

#include <cstdint>
#include <vector>

#include "core/base/bytes.h"

namespace tiervec {

/// What the page numbered `number` adds to a checksum.
std::uint64_t checksum_of_page(Bytes page, std::uint64_t number);

/// The checksums of pieces that begin at whole pages add up to that of the whole.
std::uint64_t checksum_of(Bytes bytes, std::uint64_t first_page = 0);

/// A short checksum of the unit numbered `number` of a section, for checking one read.
std::uint32_t checksum_of_unit(Bytes unit, std::uint64_t number);

/// The same over a stream.
class Checksum {
 public:
  void add(Bytes bytes);
  std::uint64_t value() const { return sum_ + (partial_.empty() ? 0 : checksum_of_page(partial_, pages_)); }

 private:
  std::uint64_t sum_ = 0;
  std::uint64_t pages_ = 0;
  std::vector<std::byte> partial_;
};

}  // namespace tiervec
