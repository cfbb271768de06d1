// An index directory as its manifest describes it. Nothing is loaded, and no device is opened.
#pragma once

#include "index/kind.h"

namespace tiervec {

class StoredIndex {
 public:
  explicit StoredIndex(const Path& directory);
  StoredIndex(const StoredIndex&) = delete;
  StoredIndex& operator=(const StoredIndex&) = delete;

  const Manifest& manifest() const { return manifest_; }
  const Settings& settings() const { return settings_; }
  const Kind& kind() const;
  std::span<const SegmentFiles> segments() const { return segments_; }

  Info info() const;

  /// The sections that a device holds, for offering them to others.
  std::vector<SectionFile> tier_files() const;

  /// The true answers, by brute force over the stored vectors.
  Neighbours exact_search(const VectorView& queries, const SearchOptions& options, const Team& team) const;

 private:
  Manifest manifest_;
  Settings settings_;
  std::vector<SegmentFiles> segments_;
};

/// Refuses queries that do not fit the index, and a k or radius out of range.
void validate_search(const Manifest& manifest, const VectorView& queries, const SearchOptions& options);

}  // namespace tiervec
