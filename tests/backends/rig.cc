#include "tests/backends/rig.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "core/base/checksum.h"

namespace tiervec::test {

Sample::Sample(const std::vector<std::size_t>& pages, unsigned seed) {
  std::mt19937_64 random(seed);
  for (const std::size_t count : pages) {
    auto& bytes = contents.emplace_back(count * kPageBytes);
    for (std::size_t at = 0; at < bytes.size(); at += 8) store<std::uint64_t>(&bytes[at], random());
    const std::string name = "section" + std::to_string(sections.size());
    sections.push_back({name, scratch.write(name, Bytes(bytes)), bytes.size(), checksum_of(bytes)});
  }
}

std::size_t count_bad_reads(Device& device, Reader& reader, const Sample& sample, std::size_t reads) {
  return probe::count_bad_reads(device, reader, sample.contents, reads);
}

std::size_t count_bad_reads(Device& device, const Sample& sample, std::size_t reads) {
  Reader reader(device);
  return count_bad_reads(device, reader, sample, reads);
}

bool has_numa() { return ::syscall(SYS_get_mempolicy, nullptr, nullptr, 0, nullptr, 0) == 0; }

}  // namespace tiervec::test
