#include "storage/segment_files.h"

#include <algorithm>
#include <cmath>

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/os/read_and_sum.h"

namespace tiervec {

void SegmentFiles::damaged(std::string_view name, std::string_view finding) const {
  const std::string shard = role_ == Role::kRun              ? "a run of "
                            : manifest_->segments.size() > 1 ? fmt::format("shard {} of ", number_)
                                                             : "";
  fail("section '{}' of {}{} is damaged: {}; restore the index or build it again", name, shard, directory_.string(),
       finding);
}

std::uint64_t SegmentFiles::fact(std::string_view name, std::uint64_t least, std::uint64_t most) const {
  const auto found = entry().facts.find(name);
  const double value = found == entry().facts.end() ? -1 : found->second;
  if (!(value >= static_cast<double>(least) && value <= static_cast<double>(most)) || value != std::floor(value)) {
    damaged("manifest", fmt::format("'{}' must be a whole number from {} to {}", name, least, most));
  }
  return static_cast<std::uint64_t>(value);
}

std::optional<double> SegmentFiles::find_fact(std::string_view name) const {
  const auto found = entry().facts.find(name);
  return found != entry().facts.end() ? std::optional(found->second) : std::nullopt;
}

bool SegmentFiles::has(std::string_view name) const {
  return std::ranges::count(entry().sections, name, &SectionEntry::name) > 0;
}

const SectionEntry& SegmentFiles::section(std::string_view name) const {
  if (!has(name)) damaged(name, "the manifest does not list it");
  return *std::ranges::find(entry().sections, name, &SectionEntry::name);
}

void SegmentFiles::expect_bytes(std::string_view name, std::uint64_t bytes) const {
  if (section(name).bytes != bytes) damaged(name, fmt::format("it has {} bytes, not {}", section(name).bytes, bytes));
}

SectionFile SegmentFiles::listed_file(std::string_view name) const {
  const SectionEntry& listed = section(name);
  return {fmt::format("{}-{}", name, role_ == Role::kRun ? "run" : std::to_string(number_)), path(name),
          round_up(listed.bytes, kPageBytes), listed.checksum};
}

SectionFile SegmentFiles::file(std::string_view name) const {
  const SectionEntry& listed = section(name);
  SectionFile file = listed_file(name);
  std::error_code error;
  const std::uint64_t size = std::filesystem::file_size(file.path, error);
  if (error) damaged(name, fmt::format("{}: {}", listed.file, error.message()));
  if (size != file.size) damaged(name, fmt::format("{} has {} bytes, not {}", listed.file, size, file.size));
  return file;
}

SegmentFiles SegmentFiles::with_sources(const SectionSources& sources) const {
  SegmentFiles files = *this;
  files.sources_ = &sources;
  return files;
}

const SectionSource* SegmentFiles::source(std::string_view name) const {
  return sources_ != nullptr && sources_->contains(name) ? sources_->find(name)->second.get() : nullptr;
}

const Patches& SegmentFiles::patches(std::string_view name) const {
  static const Patches none;
  return journal_ != nullptr && has(name) ? journal_->patches(name) : none;
}

void SegmentFiles::expect_checksum(std::string_view name, std::uint64_t found, std::uint64_t expected) const {
  if (found == expected) return;
  damaged(name, fmt::format("the checksum of {} is {:016x}, not {:016x}", section(name).file, found, expected));
}

bool SegmentFiles::is_mixed(std::string_view name) const {
  return journal_ != nullptr && journal_->checkpoint().contains(std::string(name));
}

std::uint64_t SegmentFiles::expected_checksum(std::string_view name) const {
  return is_mixed(name) ? journal_->checkpoint().at(std::string(name)) : section(name).checksum;
}

SectionFile SegmentFiles::file_to_load(std::string_view name) const {
  SectionFile listed = file(name);
  if (is_mixed(name)) listed.checksum = verify(name);
  return listed;
}

std::uint64_t SegmentFiles::verify(std::string_view name, const ThreadPool& pool) const {
  const SectionFile listed = file(name);
  const File source = File::open(listed.path);
  std::vector<std::byte> buffer;
  Checksum as_it_is;
  Checksum patched;
  for (std::uint64_t offset = 0; offset < listed.size; offset += buffer.size()) {
    pool.pace();
    buffer.resize(std::min<std::uint64_t>(listed.size - offset, 1 << 20));
    source.read_at(offset, buffer);
    as_it_is.add(buffer);
    if (!is_mixed(name)) continue;
    patches(name).apply(offset, buffer);
    patched.add(buffer);
  }
  expect_checksum(name, (is_mixed(name) ? patched : as_it_is).value(), expected_checksum(name));
  return as_it_is.value();
}

Resident SegmentFiles::load(std::string_view name) const {
  const SectionFile listed = file(name);
  Resident resident(section(name).bytes);
  const File source = File::open(listed.path);
  std::uint64_t sum = read_and_sum(source, {resident.data(), listed.size});
  source.evict();
  if (is_mixed(name)) {
    patches(name).apply(0, resident.writable_bytes());
    sum = checksum_of({resident.data(), listed.size});
  }
  expect_checksum(name, sum, expected_checksum(name));
  patches(name).apply(0, resident.writable_bytes());
  return resident;
}

}  // namespace tiervec
