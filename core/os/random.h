// Random numbers that no seed and no fork repeats.
#pragma once

#include <sys/random.h>

#include <cerrno>
#include <cstdint>

#include "core/base/error.h"

namespace tiervec {

/// It comes from the kernel, so it can serve as a secret.
inline std::uint64_t random_number() {
  std::uint64_t number = 0;
  while (::getrandom(&number, sizeof number, 0) != sizeof number) {
    if (errno != EINTR) fail("cannot draw a random number: {}", describe_errno(errno));
  }
  return number;
}

}  // namespace tiervec
