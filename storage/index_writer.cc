#include "storage/index_writer.h"

#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include "core/base/error.h"
#include "core/os/page_window.h"
#include "storage/log.h"

namespace tiervec {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kBufferBytes = 1 << 20;
constexpr std::string_view kDraftName = "manifest.draft";
constexpr std::string_view kLogStem = "updates";
constexpr std::string_view kScratchName = "tiervec.scratch";
constexpr std::string_view kPartitionsName = "tiervec.parts";

bool is_temporary(const Path& name) { return name == kDraftName || name == kScratchName; }

/// Files are NAME-SEGMENT.GENERATION.section, and updates.GENERATION.log with its watermark. Returns 0 for any other
/// name.
std::uint64_t generation_of(const Path& name) {
  const std::string digits = name.stem().extension().string();
  const bool is_log =
      (name.extension() == kLogExtension || name.extension() == kWatermarkExtension) && name.stem().stem() == kLogStem;
  if ((name.extension() != kSectionExtension && !is_log) || digits.empty()) return 0;
  return std::strtoull(digits.c_str() + 1, nullptr, 10);
}

std::vector<Path> names_in(const Path& directory) {
  std::vector<Path> names;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory)) names.push_back(entry.path().filename());
  return names;
}

void refuse_foreign_files(const Path& directory) {
  const std::vector<Path> names = names_in(directory);
  const bool has_sections = std::ranges::any_of(names, [](const Path& name) { return generation_of(name) > 0; });
  const bool has_manifest = std::ranges::count(names, kManifestName) > 0;
  for (const Path& name : names) {
    if (generation_of(name) > 0 || is_temporary(name) || name == kPartitionsName || name == kLockName ||
        name == "lost+found")
      continue;
    if (name == kManifestName && has_sections) continue;
    refuse("{} holds {}, which is not part of {} index; name a new or empty directory", directory.string(),
           name.string(), has_manifest && has_sections ? "the" : "an");
  }
}

}  // namespace

SectionWriter::SectionWriter(const Path& directory, SectionEntry entry)
    : entry_(std::move(entry)), file_(File::create(directory / entry_.file)) {}

void SectionWriter::append(Bytes bytes) {
  entry_.bytes += bytes.size();
  while (!bytes.empty()) {
    const Bytes part = bytes.first(std::min(bytes.size(), kBufferBytes - buffer_.size()));
    PageWindow::touch(part.data());
    buffer_.insert(buffer_.end(), part.begin(), part.end());
    bytes = bytes.subspan(part.size());
    if (buffer_.size() == kBufferBytes) flush();
  }
}

void SectionWriter::pad_to(std::uint64_t unit) {
  static constexpr std::array<std::byte, kPageBytes> kZeros{};
  for (const std::uint64_t end = round_up(size(), unit); size() < end;) {
    append(std::span(kZeros).first(std::min(kZeros.size(), end - size())));
  }
}

void SectionWriter::flush() {
  checksum_.add(buffer_);
  file_.write_at(flushed_, buffer_);
  flushed_ += buffer_.size();
  buffer_.clear();
}

SectionEntry SectionWriter::finish() {
  SectionEntry finished = entry_;
  pad_to(kPageBytes);
  flush();
  file_.sync();
  file_.evict();
  finished.checksum = checksum_.value();
  return finished;
}

SectionWriter SegmentWriter::begin(std::string_view name, Home home) const {
  return {directory_, {std::string(name), fmt::format("{}{}{}", name, suffix_, kSectionExtension), home}};
}

void SegmentWriter::add(SectionWriter& section) {
  SectionEntry finished = section.finish();
  std::erase_if(entry_.sections, [&](const SectionEntry& other) { return other.name == finished.name; });
  entry_.sections.push_back(std::move(finished));
}

void SegmentWriter::add(std::string_view name, Home home, Bytes bytes) {
  SectionWriter section = begin(name, home);
  section.append(bytes);
  add(section);
}

Path SegmentWriter::scratch() const {
  Path path = directory_ / kScratchName;
  fs::create_directories(path);
  return path;
}

Path SegmentWriter::finished_partitions() const { return directory_ / kPartitionsName; }

IndexWriter::IndexWriter(const Path& directory, Purpose purpose) : directory_(directory) {
  std::error_code error;
  made_directory_ = fs::create_directories(directory, error);
  if (error || !fs::is_directory(directory)) {
    refuse("cannot make the index directory {}: {}", directory.string(), error ? error.message() : "it is a file");
  }
  if (purpose == Purpose::kCreate) refuse_foreign_files(directory);
  lock_.emplace(directory);
  remove_unpublished();
  for (const Path& name : names_in(directory)) generation_ = std::max(generation_, generation_of(name) + 1);
}

IndexWriter::~IndexWriter() {
  remove_unpublished();
  lock_.reset();
  std::error_code ignored;
  if (made_directory_) fs::remove(directory_, ignored);  // which does nothing unless it is empty
}

SegmentWriter IndexWriter::segment(std::size_t number) const { return segment_beside(directory_ / log_name(), number); }

SegmentWriter IndexWriter::segment_beside(const Path& log, std::size_t number) {
  return {log.parent_path(), fmt::format("-{}{}", number, log.stem().extension().string())};
}

std::string IndexWriter::log_name() const { return fmt::format("{}.{}{}", kLogStem, generation_, kLogExtension); }

std::string IndexWriter::new_log() const {
  std::string name = log_name();
  File::create(directory_ / name).sync();
  return name;
}

void IndexWriter::publish(const Manifest& manifest) {
  const std::string text = format_manifest(manifest);
  const File draft = File::create(directory_ / kDraftName);
  draft.write_at(0, bytes_of(text));
  draft.sync();
  sync_directory(directory_);
  std::error_code error;
  fs::rename(draft.path(), directory_ / kManifestName, error);
  if (error) fail("cannot publish the index in {}: {}", directory_.string(), error.message());
  sync_directory(directory_);
  if (made_directory_) sync_directory(directory_ / "..");
  ++generation_;
  fs::remove_all(directory_ / kPartitionsName, error);
  remove_unpublished();
}

void IndexWriter::remove_unpublished() const {
  try {
    std::set<Path> published;
    bool synced = false;
    if (fs::exists(directory_ / kManifestName)) {
      const Manifest manifest = read_manifest(directory_);
      published = {manifest.log, watermark_of(manifest.log)};
      for (const SegmentEntry& segment : manifest.segments) {
        for (const SectionEntry& section : segment.sections) published.insert(section.file);
      }
    }
    for (const Path& name : names_in(directory_)) {
      if (is_temporary(name) || (generation_of(name) > 0 && !published.contains(name))) {
        // A writer may have died before its manifest was durable, and the one before still needs these files.
        if (!std::exchange(synced, true)) sync_directory(directory_);
        fs::remove_all(directory_ / name);
      }
    }
  } catch (const std::exception&) {
    // With a manifest that cannot be read, any file may be one that it names. The next writer tries again.
    return;
  }
}

}  // namespace tiervec
