#include "backends/stripe/member.h"

#include <fcntl.h>
#include <unistd.h>

#include "backends/pmem.h"
#include "backends/remote/client.h"
#include "backends/stripe/layout.h"
#include "backends/stripe/share_files.h"
#include "core/os/output_file.h"

namespace tiervec::stripe {
namespace {

/// One member's part of the sections.
class Shares {
 public:
  Shares(Sections sections, std::size_t member, std::size_t members)
      : sections_(sections), member_(member), members_(members) {
    for (const SectionFile& section : sections) {
      files_.push_back({share_name(section, member, members), {}, share_bytes(section.size, member, members)});
    }
  }

  Sections files() const { return files_; }

  /// In files without names: in `folder`, or else beside each section.
  std::vector<ScratchFile> write_unnamed(const Path& folder = {}) {
    std::vector<ScratchFile> scratch;
    for (std::size_t i = 0; i < files_.size(); ++i) {
      Path place = folder.empty() ? absolute(sections_[i].path).parent_path() : folder;
      if (folder.empty() && (::access(place.c_str(), W_OK) != 0 || place.native().starts_with("/proc/")))
        place = scratch_directory();
      files_[i].path = scratch.emplace_back(place, files_[i].size).path();
      const File file(files_[i].path, O_WRONLY);
      copy(i, [&](std::uint64_t offset, Bytes unit) { file.write_at(offset, unit); });
      if (!folder.empty()) file.sync();
    }
    return scratch;
  }

  /// A file that an earlier open left in the folder is used again.
  void keep_in(const Path& folder) {
    remove_stale_shares(folder, sections_);
    for (std::size_t i = 0; i < files_.size(); ++i) {
      files_[i].path = share_path(folder, sections_[i], member_, members_);
      record_source(files_[i].path, sections_[i]);
      if (std::error_code absent; file_size(files_[i].path, absent) == files_[i].size) continue;
      OutputFile file(files_[i].path);
      copy(i, [&](std::uint64_t /*offset*/, Bytes unit) { file.append(unit); });
      file.publish();
    }
  }

 private:
  void copy(std::size_t section, const std::function<void(std::uint64_t, Bytes)>& write) const {
    std::vector<std::byte> buffer(kUnitBytes);
    stream_sections(sections_.subspan(section, 1), buffer, [&](std::uint64_t offset, Bytes unit) {
      if (member_of(offset, members_) == member_) write(offset_in_share(offset, members_), unit);
    });
  }

  Sections sections_;
  std::size_t member_;
  std::size_t members_;
  std::vector<SectionFile> files_;
};

}  // namespace

Member open_member(std::string_view name, std::size_t member, std::size_t members, Sections sections,
                   const DeviceOptions& options) {
  if (name == "ssd" || (is_remote(name) && ask_server(name, options).pool_bytes == 0))
    return {{}, open_device(name, sections, options), true};
  Shares shares(sections, member, members);
  const bool is_identified = std::ranges::count(sections, 0U, &SectionFile::checksum) == 0;
  Member opened;
  if (name.starts_with(kFolderPrefix)) {
    name.remove_prefix(kFolderPrefix.size());
    if (is_identified) {
      shares.keep_in(name);
    } else {
      opened.files = shares.write_unnamed(name);
    }
    name = "ssd";
  } else if (!is_pmem(name) || !pmem_holds(name, shares.files())) {
    opened.files = shares.write_unnamed();
  }
  opened.device = open_device(name, shares.files(), options);
  if (!opened.device->traits().remote) opened.files.clear();
  return opened;
}

}  // namespace tiervec::stripe
