#include "index/tiers/device_load.h"

#include <fcntl.h>

#include <algorithm>

#include "backends/remote/client.h"
#include "backends/stripe/share_files.h"
#include "storage/unit_sums.h"

namespace tiervec {
namespace {

bool serves_index(std::string_view member, const DeviceOptions& options) {
  return is_remote(member) && ask_server(member, options).pool_bytes == 0;
}

/// The disk reads the index's own files, and so does a server that was started on the index.
bool has_whole_files(std::string_view device, const DeviceOptions& options) {
  return device == "ssd" || std::ranges::any_of(members_of(device),
                                                [&](std::string_view member) { return serves_index(member, options); });
}

/// This host need not have a section that servers hold.
SectionFile file_for(const TierPlan::Share& share, const DeviceOptions& options) {
  const SegmentFiles& files = *share.segment;
  std::error_code absent;
  const bool is_elsewhere =
      !exists(files.path(share.section), absent) &&
      std::ranges::all_of(members_of(share.device), [&](auto member) { return serves_index(member, options); });
  return is_elsewhere ? files.listed_file(share.section) : files.file_to_load(share.section);
}

/// Writes the share's hot pages end to end, and returns their checksum.
std::uint64_t gather_hot_pages(const TierPlan::Share& share, const File& into) {
  constexpr std::uint64_t kPagesAtOnce = 256;
  const File source = File::open(share.segment->path(share.section));
  const std::unique_ptr<UnitSums> sums = UnitSums::of(*share.segment, share.section);
  if (!sums) share.segment->verify(share.section);
  std::vector<std::byte> units;
  Checksum checksum;
  std::uint64_t written = 0;
  for (const PageRange& range : share.hot_pages) {
    for (std::uint64_t page = range.first; page < range.end; page += kPagesAtOnce) {
      const std::uint64_t offset = page * kPageBytes;
      const auto length = static_cast<std::uint32_t>(std::min(kPagesAtOnce, range.end - page) * kPageBytes);
      const auto [first, end] = sums ? sums->cover(offset, length) : std::pair(offset, offset + length);
      units.resize(end - first);
      source.read_at(first, units);
      if (sums) sums->verify(first, units);
      const Bytes pages = Bytes(units).subspan(offset - first, length);
      checksum.add(pages);
      into.write_at(written, pages);
      written += length;
    }
  }
  return checksum.value();
}

}  // namespace

DeviceLoad::DeviceLoad(std::span<const TierPlan::Share> shares, const DeviceOptions& options) : shares_(shares) {
  const std::string_view device = shares.front().device;
  const bool gathers = std::ranges::any_of(shares, [](const auto& share) { return !share.hot_pages.empty(); }) &&
                       !has_whole_files(device, options);
  for (const TierPlan::Share& share : shares) {
    SectionFile& file = files_.emplace_back(file_for(share, options));
    std::vector<std::uint64_t>& positions = positions_.emplace_back();
    std::uint64_t bytes = 0;
    for (const PageRange& range : share.hot_pages) {
      positions.push_back(gathers ? bytes : range.first * kPageBytes);
      bytes += range.size() * kPageBytes;
    }
    if (!gathers || bytes == 0) continue;
    file.path = scratch_.emplace_back(scratch_directory(), bytes).path();
    file.size = bytes;
    const std::uint64_t checksum = gather_hot_pages(share, File(file.path, O_WRONLY));
    // A stripe keeps its copies of a file that has a checksum, and could not tell when those of this one are stale.
    file.checksum = stripe::has_share_files(device) ? 0 : checksum;
  }
}

TraceHook DeviceLoad::with_section_offsets(const TraceHook& hook) const {
  if (!hook) return {};
  using Offsets = std::map<std::uint64_t, std::uint64_t, std::greater<>>;  // in the section, by that in the file
  std::map<std::string, Offsets, std::less<>> sections;
  for (std::size_t share = 0; share < shares_.size(); ++share) {
    for (std::size_t i = 0; i < positions_[share].size(); ++i)
      sections[files_[share].name][positions_[share][i]] = shares_[share].hot_pages[i].first * kPageBytes;
  }
  return [hook, sections = std::move(sections)](TracedRead read) {
    if (const auto section = sections.find(read.section); section != sections.end()) {
      const auto& [position, offset] = *section->second.lower_bound(read.offset);
      read.offset += offset - position;
    }
    hook(read);
  };
}

}  // namespace tiervec
