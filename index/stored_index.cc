#include "index/stored_index.h"

#include "core/error.h"
#include "core/truth.h"
#include "index/answers.h"
#include "index/configure.h"

namespace tiervec {

StoredIndex::StoredIndex(const Path& directory)
    : manifest_(read_manifest(directory)), settings_(stored_settings(manifest_)) {
  for (std::size_t i = 0; i < manifest_.segments.size(); ++i) segments_.emplace_back(directory, manifest_, i);
}

const Kind& StoredIndex::kind() const { return kind_of(settings_); }

Info StoredIndex::info() const {
  Info info{manifest_.count(),      manifest_.dimension,      manifest_.type,          manifest_.metric,
            settings_.text("kind"), settings_.text("layout"), manifest_.format_version};
  const std::uint64_t tier_bytes = manifest_.bytes_in(Home::kTier);
  const std::uint64_t raw_bytes = info.count * info.dimension * element_bytes(info.type);
  info.dram_bytes = manifest_.bytes_in(Home::kDram);
  info.index_bytes = tier_bytes + info.dram_bytes + manifest_.bytes_in(Home::kDisk);
  info.amplification = raw_bytes == 0 ? 0 : static_cast<double>(tier_bytes) / static_cast<double>(raw_bytes);
  info.options = settings_.all();
  for (const SegmentEntry& segment : manifest_.segments) {
    for (const auto& [name, value] : segment.facts) info.facts[name] += value / static_cast<double>(segments_.size());
  }
  return info;
}

std::vector<SectionFile> StoredIndex::tier_files() const {
  std::vector<SectionFile> files;
  for (const SegmentFiles& segment : segments_) {
    for (const SectionEntry& section : segment.entry().sections) {
      if (section.home == Home::kTier) files.push_back(segment.file(section.name));
    }
  }
  return files;
}

Neighbours StoredIndex::exact_search(const VectorView& queries, const SearchOptions& options, const Team& team) const {
  constexpr std::size_t kBlockBytes = 32 << 20;
  validate_search(manifest_, queries, options);
  const Metric metric = manifest_.metric;
  Answers answers(queries.count, metric, options);
  std::vector<Collector> collectors(queries.count);
  for (Collector& collector : collectors) answers.prepare(collector);
  std::vector<std::byte> block;
  std::vector<VectorId> ids;
  const auto search_block = [&] {
    const VectorView base{block.data(), ids.size(), manifest_.dimension, manifest_.type};
    const Neighbours found = options.radius ? exact_range(base, queries, metric, *options.radius, team)
                                            : exact_neighbours(base, queries, metric, options.k, team);
    for (std::size_t query = 0; query < queries.count; ++query) {
      for (std::size_t i = found.starts[query]; i < found.starts[query + 1] && found.ids[i] != kNoId; ++i) {
        collectors[query].offer(flip_for_user(metric, found.distances[i]), ids[found.ids[i]]);
      }
    }
    block.clear();
    ids.clear();
  };
  for (const SegmentFiles& segment : segments_) {
    kind().for_each_vector(segment, settings_, [&](VectorId id, const std::byte* vector) {
      block.insert(block.end(), vector, vector + manifest_.dimension * element_bytes(manifest_.type));
      ids.push_back(id);
      if (block.size() >= kBlockBytes) search_block();
    });
  }
  search_block();
  for (std::size_t query = 0; query < queries.count; ++query) answers.set(query, collectors[query].finish());
  return answers.finish();
}

void validate_search(const Manifest& manifest, const VectorView& queries, const SearchOptions& options) {
  if (queries.dimension != manifest.dimension) {
    refuse("the queries have dimension {}, but the index has dimension {}", queries.dimension, manifest.dimension);
  }
  if (options.radius && !std::isfinite(*options.radius)) refuse("the radius must be a finite number");
  if (!options.radius && (options.k == 0 || options.k > kMaxK)) {
    refuse("k must be from 1 to {}, not {}", kMaxK, options.k);
  }
  validate(queries, manifest.metric, "queries");
}

}  // namespace tiervec
