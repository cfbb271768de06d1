// What stays resident of the sections that are read outside the tiers.
#include <fmt/format.h>

#include <fstream>

#include "core/base/page_window.h"
#include "core/os/bounded_mapping.h"
#include "storage/index_writer.h"
#include "storage/unit_sums.h"
#include "tests/support/scratch.h"

namespace tiervec {
namespace {

/// Of the mapping that begins there.
std::uint64_t resident_bytes_at(const void* start) {
  std::ifstream maps("/proc/self/smaps");
  const std::string prefix = fmt::format("{:08x}-", reinterpret_cast<std::uintptr_t>(start));
  std::string word;
  while (maps >> word && !word.starts_with(prefix)) continue;
  while (maps >> word && word != "Rss:") continue;
  std::uint64_t kibibytes = 0;
  maps >> kibibytes;
  return kibibytes << 10;
}

TEST(BoundedMapping, KeepsToItsAllowanceAndStillGivesEveryByte) {
  constexpr std::uint64_t kBytes = 4 * MappedAllowance::kLeastBytes;
  const test::Scratch scratch;
  const BoundedMapping mapping(File::open(scratch.write("section", std::string(kBytes, 'x'))));
  const auto most_resident = [&](std::uint64_t allowed) {
    const MappedAllowance allowance(allowed);
    std::uint64_t most = 0;
    for (std::uint64_t offset = 0; offset < kBytes; offset += kPageBytes) {
      mapping.touch(offset);
      EXPECT_EQ(mapping.bytes()[offset], std::byte{'x'});
      if ((offset + kPageBytes) % (kBytes / 8) == 0) most = std::max(most, resident_bytes_at(mapping.bytes().data()));
    }
    return most;
  };
  EXPECT_LE(most_resident(0), MappedAllowance::kLeastBytes * 3 / 2);
  const std::uint64_t resident = resident_bytes_at(mapping.bytes().data());
  std::string copied(3, ' ');
  mapping.copy(kPageBytes - 1, std::as_writable_bytes(std::span(copied)));
  EXPECT_EQ(copied, "xxx");
  EXPECT_LE(resident_bytes_at(mapping.bytes().data()), resident);
  EXPECT_EQ(most_resident(MappedAllowance::kUnlimited), kBytes);
}

TEST(BoundedMapping, StaysResidentWhileABuildLetsGoOfItsOwnFiles) {
  constexpr std::uint64_t kBytes = 64 * kPageBytes;
  const test::Scratch scratch;
  const BoundedMapping section(File::open(scratch.write("section", std::string(kBytes, 'x'))));
  const Mapping data = Mapping::of_file(File::open(scratch.write("data", std::string(kBytes, 'x'))));
  for (const Bytes bytes : {section.bytes(), Bytes(data.bytes())})
    EXPECT_EQ(std::ranges::count(bytes, std::byte{'x'}), kBytes);
  {
    const PageWindow window;
    PageWindow::touch(data.data());
    PageWindow::touch(section.bytes().data());
  }
  EXPECT_EQ(resident_bytes_at(data.data()), 0U);
  EXPECT_EQ(resident_bytes_at(section.bytes().data()), kBytes);
}

TEST(UnitSums, ThoseThatFindNoRoomToBeMappedVerifyAlike) {
  const test::Scratch scratch;
  const IndexWriter writer(scratch / "index");
  SegmentWriter segment = writer.segment(0);
  // The sums of 512 bytes take 4, so these take 32 KiB and a page.
  std::vector<std::byte> bytes(4 << 20);
  for (std::size_t i = 0; i < bytes.size(); i += 100) bytes[i] = static_cast<std::byte>(i / 100);
  segment.add("graph", Home::kTier, bytes);
  const Manifest manifest{.segments = {segment.entry()}};
  const SegmentFiles files(segment.directory(), manifest, 0);
  std::vector<std::unique_ptr<UnitSums>> all;
  while (all.size() <= UnitSums::kMostMappedBytes / files.file("graph_sums").size)
    all.push_back(UnitSums::of(files, "graph"));

  bytes[(1 << 20) + 7] ^= std::byte{1};
  for (const UnitSums* sums : {all.front().get(), all.back().get()}) {
    EXPECT_EQ(sums->cover(1000, 100), (std::pair<std::uint64_t, std::uint64_t>(512, 1536)));
    EXPECT_TRUE(sums->is_intact(512, Bytes(bytes).first(1 << 20).subspan(512)));
    EXPECT_TRUE(sums->is_intact(bytes.size() - 512, Bytes(bytes).last(512)));
    EXPECT_FALSE(sums->is_intact(512, Bytes(bytes).subspan(512, 1 << 20)));
  }
}

}  // namespace
}  // namespace tiervec
