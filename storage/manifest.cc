#include "storage/manifest.h"

#include <fcntl.h>

#include <cerrno>
#include <nlohmann/json.hpp>

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "core/math/vectors.h"

namespace tiervec {
namespace {

using Json = nlohmann::json;

constexpr int kMostNesting = 8;
constexpr int kFirstVersionWithIdentity = 3;
constexpr Named<Home> kHomes[] = {{"tier", Home::kTier}, {"dram", Home::kDram}, {"disk", Home::kDisk}};

std::string hex(std::uint64_t value) { return fmt::format("{:016x}", value); }

/// Keys are sorted and spaces dropped, so the sum does not depend on how the text is laid out.
std::string sum_of(const Json& json) { return hex(checksum_of(bytes_of(json.dump()))); }

std::uint64_t whole_number(const Json& json, const char* key, std::uint64_t least, std::uint64_t most) {
  const Json& value = json.at(key);
  if (!value.is_number_unsigned() || value < least || value > most) {
    refuse("'{}' must be a whole number from {} to {}", key, least, most);
  }
  return value.get<std::uint64_t>();
}

/// A manifest may name no file outside its own directory.
std::string own_file(const Json& name, std::string_view extension) {
  const Path file = name.get<std::string>();
  if (file.has_parent_path() || file.extension() != extension)
    refuse("'{}' is no {} file", file.string(), extension.substr(1));
  return file;
}

SectionEntry parse_section(const Json& json) {
  SectionEntry section{json.at("name"), own_file(json.at("file"), kSectionExtension)};
  section.home = parse_name("home", json.at("home").get<std::string>(), kHomes);
  section.bytes = whole_number(json, "bytes", 0, std::uint64_t{1} << 60);
  section.checksum = std::strtoull(json.at("xxh3").get<std::string>().c_str(), nullptr, 16);
  return section;
}

SegmentEntry parse_segment(const Json& json) {
  SegmentEntry segment{whole_number(json, "count", 0, kMaxVectors)};
  json.at("facts").get_to(segment.facts);
  for (const Json& section : json.at("sections")) segment.sections.push_back(parse_section(section));
  return segment;
}

Json format_segment(const SegmentEntry& segment) {
  Json sections = Json::array();
  for (const SectionEntry& section : segment.sections) {
    sections.push_back({{"name", section.name},
                        {"file", section.file},
                        {"home", name_in(kHomes, section.home)},
                        {"bytes", section.bytes},
                        {"xxh3", hex(section.checksum)}});
  }
  return {{"count", segment.count}, {"facts", segment.facts}, {"sections", sections}};
}

Manifest parse_body(Json json) {
  const std::string stated_sum = json.at("xxh3");
  json.erase("xxh3");
  if (stated_sum != sum_of(json)) refuse("its checksum does not match");
  Manifest manifest;
  manifest.format_version = static_cast<int>(whole_number(json, "format_version", 1, kFormatVersion));
  manifest.dimension = whole_number(json, "dimension", 1, kMaxDimension);
  manifest.type = parse_element_type(json.at("type").get<std::string>());
  manifest.metric = parse_metric(json.at("metric").get<std::string>());
  json.at("options").get_to(manifest.options);
  for (const Json& entry : json.at("segments")) manifest.segments.push_back(parse_segment(entry));
  for (const Json& entry : json.value("runs", Json::array())) manifest.runs.push_back(parse_segment(entry));
  for (const Json& entry : json.value("attributes", Json::array())) {
    manifest.schema.push_back(
        {entry.at("name"), parse_name("type", entry.at("type").get<std::string>(), kAttributeTypes)});
  }
  const bool has_identity = manifest.format_version >= kFirstVersionWithIdentity;
  manifest.identity = has_identity ? json.at("identity").get<std::string>() : stated_sum;
  manifest.sequence = has_identity ? whole_number(json, "sequence", 0, INT64_MAX) : 0;
  manifest.id_column = json.value("id_column", "");
  manifest.log = own_file(json.at("log"), kLogExtension);
  if (manifest.segments.empty()) refuse("it lists no segment");
  return manifest;
}

}  // namespace

std::size_t Manifest::vector_bytes() const { return dimension * element_bytes(type); }

std::uint64_t Manifest::count() const {
  std::uint64_t total = 0;
  for (const SegmentEntry& segment : segments) total += segment.count;
  return total;
}

std::uint64_t Manifest::bytes_in(Home home) const {
  std::uint64_t total = 0;
  for (const auto* list : {&segments, &runs}) {
    for (const SegmentEntry& segment : *list) {
      for (const SectionEntry& section : segment.sections) total += section.home == home ? section.bytes : 0;
    }
  }
  return total;
}

void Manifest::follow(const Manifest& earlier) {
  format_version = kFormatVersion;
  identity = earlier.identity;
  sequence = earlier.sequence + 1;
  id_column = earlier.id_column;
}

bool Manifest::is_continued_by(const Manifest& later) const {
  if (std::max(format_version, later.format_version) < kFirstVersionWithIdentity) return true;
  return identity == later.identity && (sequence < later.sequence || *this == later);
}

std::string format_manifest(const Manifest& manifest) {
  Json json = {
      {"format_version", manifest.format_version}, {"dimension", manifest.dimension}, {"type", name_of(manifest.type)},
      {"metric", name_of(manifest.metric)},        {"options", manifest.options},     {"log", manifest.log}};
  for (const SegmentEntry& segment : manifest.segments) json["segments"].push_back(format_segment(segment));
  for (const SegmentEntry& run : manifest.runs) json["runs"].push_back(format_segment(run));
  for (const auto& [name, type] : manifest.schema)
    json["attributes"].push_back({{"name", name}, {"type", name_in(kAttributeTypes, type)}});
  if (manifest.format_version >= kFirstVersionWithIdentity)
    json.update({{"identity", manifest.identity}, {"sequence", manifest.sequence}});
  if (!manifest.id_column.empty()) json["id_column"] = manifest.id_column;
  json["xxh3"] = sum_of(json);
  std::string text = json.dump(1) + "\n";
  if (text.size() > kMostManifestBytes) {
    refuse("the manifest would have {} bytes, but may have at most {}; use fewer shards", text.size(),
           kMostManifestBytes);
  }
  return text;
}

Manifest parse_manifest(std::string_view text, const std::string& source) {
  const auto limit_nesting = [](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    if (depth > kMostNesting) refuse("it is nested too deeply");
    return true;
  };
  std::uint64_t version = 0;
  try {
    Json json = Json::parse(text, limit_nesting);
    version = whole_number(json, "format_version", 1, UINT64_MAX);
    if (version <= kFormatVersion) return parse_body(std::move(json));
  } catch (const std::exception& error) {
    fail("the manifest {} is damaged: {}; restore the index or build it again", source, error.what());
  }
  refuse("{} has format version {}, but this tiervec reads versions up to {}; upgrade tiervec", source, version,
         kFormatVersion);
}

Directory open_index_directory(const Path& path) {
  std::error_code error;
  const std::filesystem::file_status status = std::filesystem::status(path, error);
  if (std::filesystem::status_known(status) && !std::filesystem::is_directory(status)) {
    refuse("{} is not an index: {}", path.string(),
           std::filesystem::exists(status) ? "it holds no manifest.json" : "it does not exist");
  }
  return Directory(path);
}

std::string read_manifest_text(const Directory& directory) {
  if (!directory.stamp_of(kManifestName) && errno == ENOENT)
    refuse("{} is not an index: it holds no manifest.json", directory.path().string());
  const File file = directory.open(kManifestName, O_RDONLY);
  const Path& path = file.path();
  if (file.size() > kMostManifestBytes) {
    refuse("{} has {} bytes, but a manifest may have at most {}", path.string(), file.size(), kMostManifestBytes);
  }
  std::string text(file.size(), ' ');
  file.read_at(0, std::as_writable_bytes(std::span(text)));
  return text;
}

Manifest read_manifest(const Directory& directory) {
  return parse_manifest(read_manifest_text(directory), (directory.path() / kManifestName).string());
}

}  // namespace tiervec
