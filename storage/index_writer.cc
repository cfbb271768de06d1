#include "storage/index_writer.h"

#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include "core/base/error.h"
#include "core/os/page_window.h"
#include "runtime/read_stream.h"
#include "storage/log.h"
#include "storage/reader_lock.h"

namespace tiervec {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kBufferBytes = 1 << 20;
constexpr std::string_view kDraftName = "manifest.draft";
constexpr std::string_view kLogStem = "updates";
constexpr std::string_view kScratchName = "tiervec.scratch";
constexpr std::string_view kPartitionsName = "tiervec.parts";

std::string log_name(std::uint64_t generation) { return fmt::format("{}.{}{}", kLogStem, generation, kLogExtension); }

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

SectionWriter::SectionWriter(const Path& directory, SectionEntry entry, std::unique_ptr<SectionWriter> sums,
                             std::uint32_t unit)
    : entry_(std::move(entry)), file_(File::create(directory / entry_.file)), sums_(std::move(sums)), unit_(unit) {
  if (sums_) sums_->append(bytes_of(std::array{unit}));
}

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

void SectionWriter::sum_unit() {
  sums_->append(bytes_of(std::array{checksum_of_unit(unit_bytes_, units_++)}));
  unit_bytes_.clear();
}

void SectionWriter::flush() {
  for (Bytes rest = buffer_; sums_ && !rest.empty();) {
    const Bytes part = rest.first(std::min(rest.size(), unit_ - unit_bytes_.size()));
    unit_bytes_.insert(unit_bytes_.end(), part.begin(), part.end());
    rest = rest.subspan(part.size());
    if (unit_bytes_.size() == unit_) sum_unit();
  }
  checksum_.add(buffer_);
  file_.write_at(flushed_, buffer_);
  flushed_ += buffer_.size();
  buffer_.clear();
}

SectionEntry SectionWriter::finish() {
  SectionEntry finished = entry_;
  pad_to(kPageBytes);
  flush();
  if (!unit_bytes_.empty()) sum_unit();
  file_.sync();
  file_.evict();
  finished.checksum = checksum_.value();
  return finished;
}

SectionWriter SegmentWriter::begin(std::string_view name, Home home, std::uint32_t unit) const {
  const SectionEntry entry{std::string(name), fmt::format("{}{}{}", name, suffix_, kSectionExtension), home};
  if (unit == 0 && home != Home::kTier) return {directory_, entry};
  return {directory_, entry, std::make_unique<SectionWriter>(begin(sums_of(name), Home::kDisk)),
          unit == 0 ? ReadCheck::kLeastUnit : unit};
}

void SegmentWriter::add(SectionWriter& section) {
  SectionEntry finished = section.finish();
  std::erase_if(entry_.sections, [&](const SectionEntry& other) { return other.name == finished.name; });
  entry_.sections.push_back(std::move(finished));
  if (section.sums() != nullptr) add(*section.sums());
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

IndexWriter::Draft::Draft(IndexWriter& writer) : writer_(writer) {
  const std::scoped_lock lock(writer.mutex_);
  writer.drafts_.insert(generation_ = writer.generation_++);
}

IndexWriter::Draft::~Draft() {
  const std::scoped_lock lock(writer_.mutex_);
  writer_.drafts_.erase(generation_);
  std::error_code ignored;
  if (writer_.drafts_.empty()) fs::remove_all(writer_.directory_ / kPartitionsName, ignored);
  writer_.remove_unpublished();
}

void IndexWriter::Draft::publish(const Manifest& manifest) const {
  const std::scoped_lock lock(writer_.mutex_);
  writer_.replace_manifest(manifest);
}

SegmentWriter IndexWriter::segment(std::uint64_t generation, std::size_t number) const {
  return segment_beside(directory_ / log_name(generation), number);
}

SegmentWriter IndexWriter::segment_beside(const Path& log, std::size_t number) {
  return {log.parent_path(), fmt::format("-{}{}", number, log.stem().extension().string())};
}

std::string IndexWriter::new_log(std::uint64_t generation) const {
  std::string name = log_name(generation);
  File::create(directory_ / name).sync();
  return name;
}

void IndexWriter::replace_manifest(const Manifest& manifest) const {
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
}

void IndexWriter::publish(const Manifest& manifest) {
  replace_manifest(manifest);
  ++generation_;
  std::error_code ignored;
  fs::remove_all(directory_ / kPartitionsName, ignored);
  remove_unpublished();
}

void IndexWriter::remove_unpublished() const {
  try {
    std::set<Path> published;
    bool synced = false;
    if (fs::exists(directory_ / kManifestName)) {
      const Manifest manifest = read_manifest(directory_);
      published = {manifest.log, watermark_of(manifest.log)};
      for (const auto* list : {&manifest.segments, &manifest.runs}) {
        for (const SegmentEntry& segment : *list) {
          for (const SectionEntry& section : segment.sections) published.insert(section.file);
        }
      }
    }
    const bool is_pinned = FilePin::is_held(directory_);
    for (const Path& name : names_in(directory_)) {
      const bool is_stale =
          generation_of(name) > 0 && !published.contains(name) && !drafts_.contains(generation_of(name));
      if (is_temporary(name) ? drafts_.empty() : is_stale && !is_pinned) {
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
