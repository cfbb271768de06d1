// XXH3 sums of 64 bits, at once or over a stream.
#pragma once

#include <cstdint>
#include <memory>

#include "core/bytes.h"

struct XXH3_state_s;

namespace tiervec {

std::uint64_t checksum_of(Bytes bytes);

class Checksum {
 public:
  Checksum();
  void add(Bytes bytes);
  std::uint64_t value() const;

 private:
  std::shared_ptr<XXH3_state_s> state_;
};

}  // namespace tiervec
