#include "storage/index_writer.h"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <set>
#include <utility>

#include "core/base/error.h"
#include "core/base/page_window.h"
#include "runtime/read_stream.h"
#include "storage/log.h"
#include "storage/reader_lock.h"
#include "tiervec/tiervec.h"

namespace tiervec {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kBufferBytes = 1 << 20;
constexpr std::string_view kNewManifestName = "manifest.draft";
constexpr std::string_view kLogStem = "updates";
constexpr std::string_view kScratchName = "tiervec.scratch";
constexpr std::string_view kPartitionsName = "tiervec.parts";

std::string log_name(std::uint64_t generation) { return fmt::format("{}.{}{}", kLogStem, generation, kLogExtension); }

std::string section_suffix(std::size_t segment, std::uint64_t generation) {
  return fmt::format("-{}.{}", segment, generation);
}

bool is_temporary(const Path& name) { return name == kNewManifestName || name == kScratchName; }

/// Files are NAME-SEGMENT.GENERATION.section, and updates.GENERATION.log with its watermark. Returns 0 for any other
/// name.
std::uint64_t generation_of(const Path& name) {
  const std::string digits = name.stem().extension().string();
  const bool is_log =
      (name.extension() == kLogExtension || name.extension() == kWatermarkExtension) && name.stem().stem() == kLogStem;
  if ((name.extension() != kSectionExtension && !is_log) || digits.empty()) return 0;
  return std::strtoull(digits.c_str() + 1, nullptr, 10);
}

/// NFS keeps a removed file under such a name while it is open.
bool is_left_by_nfs(const Path& name) { return name.string().starts_with(".nfs"); }

/// Says whether it was made.
bool make_directory(const Path& directory) {
  std::error_code error;
  const bool is_new = fs::create_directories(directory, error);
  if (error || !fs::is_directory(directory)) {
    refuse("cannot make the index directory {}: {}", directory.string(), error ? error.message() : "it is a file");
  }
  return is_new;
}

/// Of the manifest's file, damaged or not. It is 0 where there is none.
std::uint64_t checksum_of_manifest(const Directory& directory) {
  if (!directory.stamp_of(kManifestName)) return 0;
  const File file = directory.open(kManifestName, O_RDONLY);
  std::vector<std::byte> bytes(std::min<std::uint64_t>(file.size(), kMostManifestBytes));
  file.read_at(0, bytes);
  return checksum_of(bytes);
}

void refuse_foreign_files(const Directory& directory) {
  const std::vector<Path> names = directory.names();
  const bool has_sections = std::ranges::any_of(names, [](const Path& name) { return generation_of(name) > 0; });
  const bool has_manifest = std::ranges::count(names, kManifestName) > 0;
  for (const Path& name : names) {
    if (generation_of(name) > 0 || is_temporary(name) || name == kPartitionsName || name == kLockName ||
        name == "lost+found" || is_left_by_nfs(name))
      continue;
    if (name == kManifestName && has_sections) continue;
    refuse("{} holds {}, which is not part of {} index; name a new or empty directory", directory.path().string(),
           name.string(), has_manifest && has_sections ? "the" : "an");
  }
}

}  // namespace

SectionWriter::SectionWriter(const Directory& directory, SectionEntry entry, std::unique_ptr<SectionWriter> sums,
                             std::uint32_t unit)
    : entry_(std::move(entry)), file_(directory.create(entry_.file)), sums_(std::move(sums)), unit_(unit) {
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

// Only the checksums need the pieces in order. So a round writes the pieces of the round before, and fills them again.
void SectionWriter::append_each(std::size_t count, std::size_t most_bytes, const ThreadPool& pool, const Fill& fill) {
  constexpr std::size_t kPieceBytes = 512 << 10;
  constexpr std::size_t kMostPieces = 32;
  struct Piece {
    std::vector<std::byte> bytes;
    std::uint64_t offset = 0;
  };
  flush();
  const std::size_t each = divide_up(kPieceBytes, std::max<std::size_t>(most_bytes, 1));
  std::vector<Piece> pieces(std::min({8 * pool.threads(), kMostPieces, divide_up(count, each)}));
  for (std::size_t first = 0; !pieces.empty(); first += pieces.size() * each) {
    pool.run("", pieces.size(), 1, [&](std::size_t number, std::size_t /*end*/, std::size_t /*worker*/) {
      auto& [bytes, offset] = pieces[number];
      file_.write_at(offset, bytes);
      file_.start_writeback(offset, bytes.size());
      const std::size_t begin = std::min(count, first + number * each);
      const std::size_t end = std::min(count, begin + each);
      bytes.assign((end - begin) * most_bytes, {});
      std::size_t size = 0;
      for (std::size_t item = begin; item < end; ++item) size += fill(item, bytes.data() + size);
      bytes.resize(size);
    });
    if (first >= count) break;
    for (Piece& piece : pieces) piece.offset = take(piece.bytes);
  }
  entry_.bytes = flushed_;
}

void SectionWriter::sum_unit(Bytes unit) { sums_->append(bytes_of(std::array{checksum_of_unit(unit, units_++)})); }

std::uint64_t SectionWriter::take(Bytes bytes) {
  for (Bytes rest = bytes; sums_ && !rest.empty();) {
    const Bytes part = rest.first(std::min(rest.size(), unit_ - unit_bytes_.size()));
    rest = rest.subspan(part.size());
    if (part.size() == unit_) {
      sum_unit(part);
      continue;
    }
    unit_bytes_.insert(unit_bytes_.end(), part.begin(), part.end());
    if (unit_bytes_.size() == unit_) sum_unit(std::exchange(unit_bytes_, {}));
  }
  checksum_.add(bytes);
  return std::exchange(flushed_, flushed_ + bytes.size());
}

void SectionWriter::flush() {
  file_.write_at(take(buffer_), buffer_);
  buffer_.clear();
}

SectionEntry SectionWriter::finish() {
  SectionEntry finished = entry_;
  pad_to(kPageBytes);
  flush();
  if (!unit_bytes_.empty()) sum_unit(unit_bytes_);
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
  directory_.expect_at_its_path();
  Path path = directory() / kScratchName;
  fs::create_directories(path);
  return path;
}

Path SegmentWriter::finished_partitions() const { return directory() / kPartitionsName; }

IndexWriter::IndexWriter(const Path& directory, Existing existing)
    : made_directory_(make_directory(directory)), directory_(Directory(fs::absolute(directory))) {
  const auto refuse_existing = [&] {
    if (existing == Existing::kRefuse && directory_.stamp_of(kManifestName))
      throw ExistsError(fmt::format("{} already holds an index", directory.string()));
  };
  refuse_foreign_files(directory_);
  refuse_existing();  // which is the true cause even where that index has a writer
  lock_.emplace(directory_);
  refuse_existing();
  begin();
}

IndexWriter::IndexWriter(Directory directory) : directory_(std::move(directory)) {
  directory_.expect_at_its_path();
  lock_.emplace(directory_);
  begin();
}

void IndexWriter::begin() {
  const MutexLock lock(mutex_);
  {
    const MutexLock published_lock(published_mutex_);
    published_checksum_ = checksum_of_manifest(directory_);
  }
  remove_unpublished();
  for (const Path& name : directory_.names()) generation_ = std::max(generation_, generation_of(name) + 1);
}

IndexWriter::~IndexWriter() {
  if (lock_ && lock_->is_inherited()) return;
  const MutexLock lock(mutex_);
  remove_unpublished();
  lock_.reset();
  std::error_code ignored;
  if (made_directory_ && directory_.is_at_its_path())
    fs::remove(directory_.path(), ignored);  // which does nothing unless it is empty
}

// A backup tool may change the stamp and nothing else, as by a hard link.
bool IndexWriter::has_own_manifest() const {
  const std::optional<FileStamp> stamp = directory_.stamp_of(kManifestName);
  if (stamp && stamp == published_stamp_) return true;
  if (checksum_of_manifest(directory_) != published_checksum_) return false;
  published_stamp_ = stamp;
  return true;
}

void IndexWriter::expect_unchanged_locked() const {
  directory_.expect_at_its_path();
  if (!has_own_manifest()) fail_as_replaced(directory_.path(), "its manifest was replaced under this writer");
}

void IndexWriter::expect_unchanged() const {
  const MutexLock lock(published_mutex_);
  expect_unchanged_locked();
}

IndexWriter::Generation::Generation(IndexWriter& writer) : writer_(writer) {
  writer.expect_unchanged();
  const MutexLock lock(writer.mutex_);
  writer.open_generations_.insert(number_ = writer.generation_++);
}

IndexWriter::Generation::~Generation() {
  const MutexLock lock(writer_.mutex_);
  writer_.open_generations_.erase(number_);
  if (writer_.open_generations_.empty() && !writer_.directory_.stamp_of(kStoppedMergeName))
    writer_.directory_.remove(kPartitionsName);
  writer_.remove_unpublished();
}

void IndexWriter::Generation::publish(const Manifest& manifest) const {
  const MutexLock lock(writer_.mutex_);
  writer_.replace_manifest(manifest);
}

SegmentWriter IndexWriter::segment(std::uint64_t generation, std::size_t number) const {
  return {directory_, section_suffix(number, generation)};
}

SegmentWriter IndexWriter::segment_beside(const Path& log, std::size_t number) {
  return {Directory(log.parent_path()), section_suffix(number, generation_of(log.filename()))};
}

std::string IndexWriter::new_log(std::uint64_t generation) const {
  std::string name = log_name(generation);
  directory_.create(name).sync();
  return name;
}

void IndexWriter::replace_manifest(const Manifest& manifest) {
  const std::string text = format_manifest(manifest);
  expect_unchanged();
  const File file = directory_.create(kNewManifestName);
  file.write_at(0, bytes_of(text));
  file.sync();
  directory_.sync();
  {
    const MutexLock lock(published_mutex_);
    expect_unchanged_locked();
    directory_.rename(kNewManifestName, kManifestName);
    published_checksum_ = checksum_of(bytes_of(text));
  }
  directory_.sync();
  if (made_directory_) directory_.open("..", O_RDONLY | O_DIRECTORY).sync();
}

void IndexWriter::publish(Manifest manifest) {
  // Builds stay reproducible. One that replaces an index names files of a later generation, and so differs from it.
  if (manifest.identity.empty())
    manifest.identity = fmt::format("{:016x}", checksum_of(bytes_of(format_manifest(manifest))));
  const MutexLock lock(mutex_);
  replace_manifest(manifest);
  ++generation_;
  directory_.remove(kPartitionsName);
  remove_unpublished();
}

std::optional<std::set<Path>> IndexWriter::published_files() const {
  {
    const MutexLock lock(published_mutex_);
    if (!has_own_manifest()) return std::nullopt;
    if (published_checksum_ == 0) return std::set<Path>();
  }
  const Manifest manifest = read_manifest(directory_);
  std::set<Path> files = {manifest.log, watermark_of(manifest.log)};
  for (const auto* list : {&manifest.segments, &manifest.runs}) {
    for (const SegmentEntry& segment : *list) {
      for (const SectionEntry& section : segment.sections) files.insert(section.file);
    }
  }
  return files;
}

void IndexWriter::remove_unpublished() const {
  try {
    const std::optional<std::set<Path>> published = published_files();
    if (!published) return;
    bool synced = false;
    const bool is_pinned = FilePin::is_held(directory_);
    for (const Path& name : directory_.names()) {
      const bool is_stale =
          generation_of(name) > 0 && !published->contains(name) && !open_generations_.contains(generation_of(name));
      if (is_temporary(name) ? open_generations_.empty() : is_stale && !is_pinned) {
        // A writer may have died before its manifest was durable, and the one before still needs these files.
        if (!std::exchange(synced, true)) directory_.sync();
        directory_.remove(name);
      }
    }
  } catch (const std::exception&) {
    // With a manifest that cannot be read, any file may be one that it names. The next writer tries again.
    return;
  }
}

}  // namespace tiervec
