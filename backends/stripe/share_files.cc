#include "backends/stripe/share_files.h"

#include <fcntl.h>

#include <fstream>

#include "backends/stripe/layout.h"
#include "core/base/error.h"
#include "core/os/output_file.h"

namespace tiervec::stripe {
namespace {

constexpr std::string_view kSourceSuffix = ".source";

std::string source_text(const SectionFile& section) { return weakly_canonical(absolute(section.path)); }

std::string recorded_source(const Path& record) {
  std::string text;
  std::getline(std::ifstream(record), text, '\0');
  return text;
}

std::string share_prefix(const SectionFile& section) {
  return fmt::format("{}-{:016x}-", section.name, section.checksum);
}

bool is_stale(const Path& record, Sections sections) {
  const std::string source = recorded_source(record);
  if (std::error_code unknown; !std::filesystem::exists(source, unknown)) return !source.empty() && !unknown;
  return std::ranges::any_of(sections, [&](const SectionFile& section) {
    return !record.filename().native().starts_with(share_prefix(section)) && source_text(section) == source;
  });
}

void mend_share(const Path& share, std::uint64_t offset, Bytes sound) {
  try {
    std::vector<std::byte> found(sound.size());
    File::open(share).read_at(offset, found);
    if (std::ranges::equal(found, sound)) return;
    const File file(share, O_WRONLY);
    file.write_at(offset, sound);
    file.sync();
    note_once(fmt::format("{} was damaged, and has been mended from the index, which is sound; check that disk",
                          share.string()));
  } catch (const Error& error) {
    note_once(fmt::format("{} cannot be mended, so the index's own file stands in where it is damaged: {}",
                          share.string(), error.what()));
  }
}

}  // namespace

bool has_share_files(std::string_view device) {
  return std::ranges::any_of(members_of(device), [](std::string_view name) { return name.starts_with(kFolderPrefix); });
}

std::string share_name(const SectionFile& section, std::size_t member, std::size_t members) {
  return fmt::format("{}{}-of-{}", share_prefix(section), member + 1, members);
}

Path share_path(const Path& folder, const SectionFile& section, std::size_t member, std::size_t members) {
  return folder / (share_name(section, member, members) + ".stripe");
}

void record_source(const Path& share, const SectionFile& section) {
  const Path record = Path(share) += kSourceSuffix;
  const std::string source = source_text(section);
  try {
    if (recorded_source(record) != source) write_text(record, source);
  } catch (const Error&) {
    return;  // A folder that cannot be written still serves the shares that it has.
  }
}

void remove_stale_shares(const Path& folder, Sections sections) {
  std::error_code ignored;
  std::vector<Path> files(std::filesystem::directory_iterator(folder, ignored), {});
  for (const Path& record : files) {
    if (record.extension() != kSourceSuffix || record.stem().extension() != ".stripe") continue;
    if (!is_stale(record, sections)) continue;
    // The share, and what a copy that was cut short has left.
    for (const Path& file : files) {
      const bool is_partial =
          file.extension() == ".partial" && file.filename().native().starts_with(record.stem().native());
      if (is_partial || file.filename() == record.stem()) std::filesystem::remove(file, ignored);
    }
    std::filesystem::remove(record, ignored);
  }
}

void mend_shares(std::string_view device, const SectionFile& section, std::uint64_t offset, Bytes sound) {
  const std::vector<std::string_view> names = members_of(device);
  while (!sound.empty()) {
    const Bytes piece = sound.first(std::min<std::uint64_t>(sound.size(), kUnitBytes - offset % kUnitBytes));
    if (const std::size_t member = member_of(offset, names.size()); names[member].starts_with(kFolderPrefix)) {
      mend_share(share_path(names[member].substr(kFolderPrefix.size()), section, member, names.size()),
                 offset_in_share(offset, names.size()), piece);
    }
    offset += piece.size();
    sound = sound.subspan(piece.size());
  }
}

}  // namespace tiervec::stripe
