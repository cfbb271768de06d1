#include "core/os/read_and_sum.h"

#include <atomic>

#include "core/base/checksum.h"
#include "core/base/thread_pool.h"

namespace tiervec {

std::uint64_t read_and_sum(const File& file, std::span<std::byte> into) {
  constexpr std::size_t kPieceBytes = 16 << 20;
  constexpr std::size_t kCachedBytes = 256 << 10;  // summed before they leave the processor's cache
  std::atomic<std::uint64_t> sum = 0;
  ThreadPool(0).run("", into.size(), kPieceBytes, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    for (std::size_t at = begin; at < end; at += kCachedBytes) {
      const std::span cached = into.subspan(at, std::min(kCachedBytes, end - at));
      file.read_at(at, cached);
      sum += checksum_of(cached, at / kPageBytes);
    }
  });
  return sum;
}

}  // namespace tiervec
