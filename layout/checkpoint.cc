#include "layout/checkpoint.h"

#include <fcntl.h>

#include <array>

namespace tiervec {
namespace {

/// Gives `visit` the number of each page that has a patch, and its bytes before and after.
template <typename Visit>
void for_each_changed_page(const File& file, const Patches& patches, Visit visit) {
  ::posix_fadvise(file.descriptor(), 0, 0, POSIX_FADV_RANDOM);
  std::array<std::byte, kPageBytes> before{};
  std::uint64_t next_page = 0;
  for (const auto& [offset, bytes] : patches.ranges()) {
    const std::uint64_t end_page = divide_up(offset + bytes.size(), kPageBytes);
    for (next_page = std::max(next_page, offset / kPageBytes); next_page < end_page; ++next_page) {
      file.read_at(next_page * kPageBytes, before);
      auto after = before;
      patches.apply(next_page * kPageBytes, after);
      visit(next_page, Bytes(before), Bytes(after));
    }
  }
}

}  // namespace

void checkpoint(const SegmentFiles& files, Journal& journal, LogWriter& log, SegmentWriter& segment) {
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
      for_each_changed_page(File::open(files.file(section.name).path), patches,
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
    for_each_changed_page(file, files.patches(section.name), [&](std::uint64_t page, Bytes /*before*/, Bytes after) {
      file.write_at(page * kPageBytes, after);
    });
    file.sync();
    file.evict();
    section.checksum = journal.checkpoint().at(section.name);
  }
}

}  // namespace tiervec
