// A stored vector with its user's id, as every layout holds it.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>

#include "core/base/bytes.h"
#include "tiervec/types.h"

namespace tiervec {

struct VectorRecord {
  std::uint32_t vector_bytes = 0;
  std::uint32_t id_bytes = 0;  ///< 0 where each vector's id is its place.

  static std::uint32_t bytes_for_ids_up_to(VectorId largest) {
    return divide_up(std::bit_width(static_cast<std::uint64_t>(std::max<VectorId>(largest, 1))), 8);
  }

  std::uint32_t bytes() const { return vector_bytes + id_bytes; }

  void write(const std::byte* vector, VectorId id, std::byte* record) const {
    std::copy_n(vector, vector_bytes, record);
    std::memcpy(record + vector_bytes, &id, id_bytes);
  }

  /// Reads up to 7 bytes past the record.
  VectorId id_of(const std::byte* record, std::uint64_t place) const {
    if (id_bytes == 0) return static_cast<VectorId>(place);
    const unsigned spare_bits = 64 - 8 * id_bytes;
    return static_cast<VectorId>(load<std::uint64_t>(record + vector_bytes) << spare_bits >> spare_bits);
  }
};

}  // namespace tiervec
