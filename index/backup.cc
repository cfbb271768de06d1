#include "index/backup.h"

#include <algorithm>
#include <optional>
#include <vector>

#include "core/base/error.h"
#include "core/os/random.h"
#include "index/layers/stored_index.h"
#include "storage/log.h"

namespace tiervec {
namespace {

SegmentEntry copy_segment(const SegmentFiles& files, const SegmentWriter& segment) {
  SegmentEntry entry = files.entry();
  for (SectionEntry& section : entry.sections) {
    const SectionFile source = files.file_to_load(section.name);
    const File file = File::open(source.path);
    SectionWriter copy = segment.begin(section.name, Home::kDisk);
    std::vector<std::byte> chunk;
    while (copy.size() < source.size) {
      chunk.resize(std::min<std::uint64_t>(source.size - copy.size(), 1 << 20));
      file.read_at(copy.size(), chunk);
      copy.append(chunk);
    }
    const SectionEntry written = copy.finish();
    files.expect_checksum(section.name, written.checksum, source.checksum);
    section.file = written.file;
  }
  return entry;
}

}  // namespace

void require_another(const Path& from, const Path& to) {
  std::error_code absent;
  if (std::filesystem::equivalent(from, to, absent))
    refuse("{} is the index itself; name another directory", to.string());
}

void snapshot(const Path& from, const Path& to) {
  require_another(from, to);
  const FilePin pin(from);
  std::optional<StoredIndex> index;
  const Directory source = read_published(from, [&] { index.emplace(from); });
  IndexWriter writer(to);
  Manifest manifest = index.value().manifest();
  std::size_t number = 0;
  for (const auto& layer : index.value().layers()) {
    for (const SegmentFiles& files : layer->segments()) {
      const std::size_t shards = manifest.segments.size();
      (layer->is_run() ? manifest.runs[number - shards] : manifest.segments[number]) =
          copy_segment(files, writer.segment(number));
      ++number;
    }
  }
  source.expect_at_its_path();
  manifest.format_version = kFormatVersion;
  manifest.identity = fmt::format("{:016x}", random_number());  // its history goes its own way from here
  manifest.sequence = 0;
  manifest.schema = index.value().schema();
  manifest.log = writer.new_log();
  LogWriter log(writer.directory(), manifest.log);
  for (const Commit& commit : index.value().restated()) log.append(encode(commit));
  writer.publish(manifest);
}

}  // namespace tiervec
