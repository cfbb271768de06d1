#include "storage/checkpoint.h"

#include <fcntl.h>

#include <array>

namespace tiervec {
namespace {

std::vector<std::uint64_t> changed_pages(const Patches& patches) {
  std::vector<std::uint64_t> pages;
  for (const auto& [offset, bytes] : patches.ranges()) {
    const std::uint64_t first = std::max(pages.empty() ? 0 : pages.back() + 1, offset / kPageBytes);
    for (std::uint64_t page = first; page < divide_up(offset + bytes.size(), kPageBytes); ++page) pages.push_back(page);
  }
  return pages;
}

/// Has the kernel read those pages and no others, all at once.
void read_ahead(const File& file, std::span<const std::uint64_t> pages) {
  constexpr std::size_t kLongestRun = 32;  // the kernel may cut a longer one short
  for (std::size_t run = 0; !pages.empty(); pages = pages.subspan(run)) {
    for (run = 1; run < std::min(pages.size(), kLongestRun) && pages[run] == pages[0] + run;) ++run;
    ::posix_fadvise(file.descriptor(), static_cast<off_t>(pages[0] * kPageBytes), static_cast<off_t>(run * kPageBytes),
                    POSIX_FADV_WILLNEED);
  }
}

/// Gives `visit` the number of each page that has a patch, and its bytes before and after.
template <typename Visit>
void for_each_changed_page(const File& file, const Patches& patches, bool throttled, Visit visit) {
  const std::vector<std::uint64_t> pages = changed_pages(patches);
  ::posix_fadvise(file.descriptor(), 0, 0, POSIX_FADV_RANDOM);
  if (!throttled) read_ahead(file, pages);
  std::array<std::byte, kPageBytes> before{};
  for (const std::uint64_t page : pages) {
    file.read_at(page * kPageBytes, before);
    auto after = before;
    patches.apply(page * kPageBytes, after);
    visit(page, Bytes(before), Bytes(after));
  }
}

}  // namespace

void checkpoint(const SegmentFiles& files, Journal& journal, LogWriter& log, SegmentWriter& segment, bool throttled) {
  segment.entry().count = files.count();
  const bool has_begun = !journal.checkpoint().empty();
  Commit marker;
  for (const SectionEntry& section : files.entry().sections) {
    const Patches& patches = files.patches(section.name);
    if (patches.ranges().empty()) continue;
    if (section.home != Home::kTier) {
      segment.add(section.name, section.home, files.load(section.name).bytes());
    } else if (!has_begun) {
      std::uint64_t& sum = marker.checkpoint[section.name] = section.checksum;
      for_each_changed_page(File::open(files.file(section.name).path), patches, throttled,
                            [&](std::uint64_t page, Bytes before, Bytes after) {
                              sum += checksum_of_page(after, page) - checksum_of_page(before, page);
                            });
    }
  }
  // Once a page is written over, its old sum is gone, so the new ones go into the log first. A torn page differs from
  // the old one only inside patches, and those are applied again.
  if (!marker.checkpoint.empty()) {
    log.append(encode(marker));
    journal.add(std::move(marker), log.bytes());
  }
  for (SectionEntry& section : segment.entry().sections) {
    if (!journal.checkpoint().contains(section.name)) continue;
    const File file(files.file(section.name).path, O_RDWR);
    for_each_changed_page(
        file, files.patches(section.name), throttled,
        [&](std::uint64_t page, Bytes /*before*/, Bytes after) { file.write_at(page * kPageBytes, after); });
    file.sync();
    file.evict();
    section.checksum = journal.checkpoint().at(section.name);
  }
}

}  // namespace tiervec
