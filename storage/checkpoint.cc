#include "storage/checkpoint.h"

#include <fcntl.h>

#include <array>

#include "core/base/checksum.h"
#include "storage/unit_sums.h"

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

std::optional<Commit> begin_checkpoint(const SegmentFiles& files, const Journal& journal, bool throttled) {
  Commit marker{.checkpoint = journal.checkpoint()};
  const auto add = [&](const std::string& name, const File& file, const Patches& patches) {
    std::uint64_t& sum = marker.checkpoint[name] = files.section(name).checksum;
    for_each_changed_page(file, patches, throttled, [&](std::uint64_t page, Bytes before, Bytes after) {
      sum += checksum_of_page(after, page) - checksum_of_page(before, page);
    });
  };
  for (const SectionEntry& section : files.entry().sections) {
    if (files.patches(section.name).ranges().empty() || marker.checkpoint.contains(section.name)) continue;
    const File file = File::open(files.file(section.name).path);
    add(section.name, file, files.patches(section.name));
    if (const std::unique_ptr<UnitSums> sums = UnitSums::of(files, section.name)) {
      const std::string name = sums_of(section.name);
      add(name, File::open(files.file(name).path), marker.patches[name] = sums->after_patches(file));
    }
  }
  return marker.checkpoint == journal.checkpoint() ? std::nullopt : std::optional(std::move(marker));
}

// A torn page differs from the old one only inside patches, and those are applied again.
SegmentEntry finish_checkpoint(const Directory& directory, const SegmentFiles& files, const Journal& journal,
                               bool throttled) {
  SegmentEntry entry = files.entry();
  entry.count = files.count();
  for (SectionEntry& section : entry.sections) {
    if (!journal.checkpoint().contains(section.name)) continue;
    const File file = directory.open(files.file(section.name).path.filename(), O_RDWR);
    for_each_changed_page(
        file, files.patches(section.name), throttled,
        [&](std::uint64_t page, Bytes /*before*/, Bytes after) { file.write_at(page * kPageBytes, after); });
    file.sync();
    file.evict();
    section.checksum = journal.checkpoint().at(section.name);
  }
  return entry;
}

}  // namespace tiervec
