#include "backends/sections.h"

#include <algorithm>
#include <cerrno>

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/os/read_and_sum.h"

namespace tiervec {
namespace {

void require_checksum(const SectionFile& section, std::uint64_t found) {
  if (found == section.checksum || section.checksum == 0) return;
  refuse(
      "{} is damaged: section '{}' should have checksum {:016x} and has {:016x}; restore the index, or save what is "
      "sound with `tiervec repair`",
      section.path.string(), section.name, section.checksum, found);
}

}  // namespace

SectionMap::SectionMap(Sections sections) {
  constexpr std::uint64_t kMostBytes = std::uint64_t{1} << 60;
  for (const SectionFile& section : sections) {
    if (section.size % kPageBytes != 0 || !lies_within(size(), section.size, kMostBytes)) {
      refuse("section '{}' claims {} bytes, which is too many or not whole pages", section.name, section.size);
    }
    starts_.push_back(size() + section.size);
  }
}

std::optional<std::size_t> SectionMap::find(std::uint64_t offset, std::uint64_t length) const {
  const auto end = std::ranges::upper_bound(starts_, offset);
  if (end == starts_.end() || !lies_within(offset, length, *end)) return std::nullopt;
  return end - starts_.begin() - 1;
}

File open_section(const SectionFile& section) {
  File file = File::open(section.path);
  if (file.size() < section.size) {
    refuse("{} is cut short: section '{}' needs {} bytes and it has {}", section.path.string(), section.name,
           section.size, file.size());
  }
  return file;
}

void require_files(Sections sections) {
  for (const SectionFile& section : sections) open_section(section);
}

void load_sections(Sections sections, std::byte* base) {
  for (const SectionFile& section : sections) {
    require_checksum(section, read_and_sum(open_section(section), {base, section.size}));
    base += section.size;
  }
}

void stream_sections(Sections sections, std::span<std::byte> chunk,
                     const std::function<void(std::uint64_t, Bytes)>& take) {
  std::uint64_t start = 0;
  for (const SectionFile& section : sections) {
    const File file = open_section(section);
    Checksum sum;
    for (std::uint64_t done = 0; done < section.size; done += chunk.size()) {
      const auto piece = chunk.first(std::min<std::uint64_t>(chunk.size(), section.size - done));
      file.read_at(done, piece);
      sum.add(piece);
      take(start + done, piece);
    }
    require_checksum(section, sum.value());
    start += section.size;
  }
}

void refuse_unbuilt(std::string_view device, std::string_view packages) {
  refuse("this build cannot use {}: install {} and build tiervec again", device, packages);
}

}  // namespace tiervec
