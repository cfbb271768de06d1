#include <gtest/gtest.h>

#include <future>
#include <random>

#include "backends/cache/read_cache.h"

namespace tiervec {
namespace {

/// The bytes of a read follow from its number, and so does its length.
std::vector<std::byte> bytes_for(std::uint64_t number) {
  std::vector<std::byte> bytes(200 + number % 100);
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<std::byte>(number * 31 + i * (number >> 8 | 1));
  return bytes;
}

/// Whether it was a hit.
bool read(ReadCache& cache, std::uint64_t number) {
  const std::vector<std::byte> right = bytes_for(number);
  std::vector<std::byte> found(right.size());
  if (!cache.find(number, found)) {
    cache.offer(number, right);
    return false;
  }
  EXPECT_EQ(found, right);
  return true;
}

double hit_share(ReadCache& cache, std::uint64_t first, std::size_t count) {
  double hits = 0;
  for (std::size_t i = 0; i < count; ++i) hits += read(cache, first + i) ? 1 : 0;
  return hits / static_cast<double>(count);
}

TEST(ReadCache, KeepsAHotSetThroughAScanAndFollowsWhenItMoves) {
  ReadCache cache(256 << 10, 256);  // about 800 reads
  hit_share(cache, 1'000'000, 2000);
  for (const std::uint64_t hot : {0, 5000, 9000, 0}) {
    for (int pass = 0; pass < 8; ++pass) hit_share(cache, hot, 300);
    EXPECT_EQ(hit_share(cache, 2'000'000 + hot * 10'000, 10'000), 0);
    EXPECT_GT(hit_share(cache, hot, 300), 0.85) << hot;
  }
}

TEST(ReadCache, HoldsNoMoreThanItsBytes) {
  ReadCache cache(256 << 10, 256);
  for (int pass = 0; pass < 3; ++pass) hit_share(cache, 0, 10'000);
  EXPECT_LT(hit_share(cache, 0, 10'000) * 10'000 * 250, 256 << 10);
}

TEST(ReadCache, ForgetsAllWhenClearedAndTellsLengthsApart) {
  ReadCache cache(1, 256);
  const std::vector<std::byte> bytes(40, std::byte{1});
  std::vector<std::byte> into(40);
  cache.offer(7, bytes);
  EXPECT_TRUE(cache.find(7, into));
  EXPECT_FALSE(cache.find(7, std::span(into).first(39)));
  cache.clear();
  EXPECT_FALSE(cache.find(7, into));
}

TEST(ReadCache, ConcurrentOverwritesNeverGiveWrongBytes) {
  ReadCache cache(16 << 10, 256);
  const auto hits_of = [&](unsigned seed) {
    std::minstd_rand random(seed);
    std::size_t hits = 0;
    for (int i = 0; i < 10'000; ++i) hits += read(cache, random() % 100) ? 1 : 0;
    return hits;
  };
  std::future<std::size_t> other = std::async(std::launch::async, hits_of, 1);
  EXPECT_GT(hits_of(2) + other.get(), 1000);
}

}  // namespace
}  // namespace tiervec
