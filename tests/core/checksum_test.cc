#include "core/base/checksum.h"

#include <gtest/gtest.h>
#include <xxhash.h>

#include <random>

namespace tiervec {
namespace {

TEST(Checksum, IsTheSumOfItsPagesXxh3HoweverTheStreamIsCut) {
  std::mt19937 random(1);
  std::vector<std::byte> bytes(2 * 4096 + 100);
  for (std::byte& byte : bytes) byte = static_cast<std::byte>(random());
  const std::uint64_t expected = XXH3_64bits(bytes.data(), 4096) + XXH3_64bits_withSeed(&bytes[4096], 4096, 1) +
                                 XXH3_64bits_withSeed(&bytes[8192], 100, 2);
  EXPECT_EQ(checksum_of(bytes), expected);
  for (const std::size_t cut : {0, 1, 4095, 4096, 4097, 8192}) {
    Checksum stream;
    stream.add(Bytes(bytes).first(cut));
    stream.add(Bytes(bytes).subspan(cut));
    EXPECT_EQ(stream.value(), expected) << cut;
  }
}

}  // namespace
}  // namespace tiervec
