#include "index/layers/stopped_merge.h"

#include "core/io/text/text.h"
#include "core/os/output_file.h"

namespace tiervec {
namespace {

std::string name_of_layers(const StoredIndex& index, std::size_t count) {
  Checksum sum;
  for (const auto& layer : std::span(index.layers()).first(count)) {
    for (const SegmentEntry& segment : layer->manifest().segments) {
      for (const SectionEntry& section : segment.sections)
        sum.add(bytes_of(fmt::format("{} {} ", section.file, section.checksum)));
    }
  }
  return fmt::format("{} {:016x}\n", count, sum.value());
}

}  // namespace

void remember_merge(const StoredIndex& merging, const SegmentWriter& segment) {
  std::filesystem::create_directories(segment.finished_partitions());
  write_text(segment.directory() / kStoppedMergeName, name_of_layers(merging, merging.layers().size()));
}

void forget_stopped_merge(const Directory& directory) { directory.remove(kStoppedMergeName); }

std::size_t layers_of_stopped_merge(const StoredIndex& index) {
  constexpr std::size_t kMostBytes = 64;
  const Path path = index.directory() / kStoppedMergeName;
  std::error_code absent;
  if (std::filesystem::file_size(path, absent) > kMostBytes || absent) return 0;
  const std::string name = read_text(path, kMostBytes);
  for (std::size_t count = 1; count <= index.layers().size(); ++count) {
    if (name == name_of_layers(index, count)) return count;
  }
  return 0;
}

}  // namespace tiervec
