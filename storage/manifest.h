// The manifest says what an index is and which files hold it. Replacing it is what publishes an index.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "storage/directory.h"
#include "storage/schema.h"
#include "tiervec/types.h"

namespace tiervec {

inline constexpr int kFormatVersion = 3;
inline constexpr std::size_t kMostManifestBytes = 8 << 20;
inline constexpr std::string_view kManifestName = "manifest.json";
inline constexpr std::string_view kSectionExtension = ".section";
inline constexpr std::string_view kLogExtension = ".log";

/// The name of the section that holds the checksums of another's units.
inline std::string sums_of(std::string_view section) { return std::string(section) + "_sums"; }

/// Where a section is while the index is open.
enum class Home {
  kTier,  ///< On a device, read by queries.
  kDram,  ///< Loaded whole; it counts against --memory.
  kDisk,  ///< Searches do not need it.
};

struct SectionEntry {
  std::string name;
  std::string file;
  Home home = Home::kTier;
  std::uint64_t bytes = 0;     ///< The file is this long, rounded up to a page with zeros.
  std::uint64_t checksum = 0;  ///< Of the whole file.

  bool operator==(const SectionEntry&) const = default;
};

/// A part of an index that is searched on its own.
struct SegmentEntry {
  std::uint64_t count = 0;
  std::map<std::string, double, std::less<>> facts;  ///< What the build found or chose, such as "code_bytes".
  std::vector<SectionEntry> sections;

  bool operator==(const SegmentEntry&) const = default;
};

struct Manifest {
  int format_version = kFormatVersion;
  std::size_t dimension = 0;
  ElementType type = ElementType::kFloat32;
  Metric metric = Metric::kL2;
  std::map<std::string, std::string> options;
  std::vector<SegmentEntry> segments;
  std::string log;                 ///< The file of the updates since this manifest.
  std::vector<SegmentEntry> runs;  ///< Of updates that are not merged into the segments yet, oldest first.
  Schema schema;                   ///< The log may add to it.
  /// Updates and merges keep it. Publishing derives one from the rest where it is empty.
  std::string identity;
  std::uint64_t sequence = 0;  ///< How many manifests of this identity came before.
  std::string id_column;       ///< The column of the table that the ids came from, if they did.

  std::size_t vector_bytes() const;
  /// Without the runs.
  std::uint64_t count() const;
  /// With them.
  std::uint64_t bytes_in(Home home) const;
  /// Takes over what names the index from the manifest that it is to replace.
  void follow(const Manifest& earlier);
  /// Whether `later` is this one, or may have followed it. Two manifests from before version 3 cannot be told apart.
  bool is_continued_by(const Manifest& later) const;
  bool operator==(const Manifest&) const = default;
};

std::string format_manifest(const Manifest& manifest);

/// `source` names the text in errors.
Manifest parse_manifest(std::string_view text, const std::string& source);

/// Refuses a path where there is no directory.
Directory open_index_directory(const Path& path);

/// Not parsed, which is enough to see that the manifest has not changed.
std::string read_manifest_text(const Directory& directory);
Manifest read_manifest(const Directory& directory);
inline Manifest read_manifest(const Path& directory) { return read_manifest(open_index_directory(directory)); }

}  // namespace tiervec
