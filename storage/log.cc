#include "storage/log.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <optional>
#include <vector>

#include "core/base/checksum.h"
#include "core/base/error.h"

namespace tiervec {
namespace {

/// A frame fills whole pages, so that a torn write can never touch one that was acknowledged.
struct Header {
  std::uint64_t checksum = 0;  // of the rest of the header and the payload
  std::uint64_t offset = 0;    // of the frame in the log
  std::uint64_t payload_bytes = 0;
};

std::uint64_t frame_bytes(std::uint64_t payload_bytes) { return round_up(sizeof(Header) + payload_bytes, kPageBytes); }

std::uint64_t sum_of(Bytes frame, std::uint64_t payload_bytes) {
  return checksum_of(frame.first(sizeof(Header) + payload_bytes).subspan(sizeof Header::checksum));
}

std::optional<Bytes> payload_at(Bytes rest, std::uint64_t offset) {
  const auto header = load<Header>(rest.data());
  if (header.offset != offset || header.payload_bytes > rest.size() - sizeof header) return std::nullopt;
  if (header.payload_bytes == 0 || header.checksum != sum_of(rest, header.payload_bytes)) return std::nullopt;
  return rest.subspan(sizeof header, header.payload_bytes);
}

struct Watermark {
  std::uint64_t bytes = 0;
  std::uint64_t checksum = 0;

  static Watermark at(std::uint64_t bytes) { return {bytes, checksum_of(std::as_bytes(std::span(&bytes, 1)))}; }
};

/// The watermark is never synced, so a crash can leave it missing or torn. It then tells nothing.
std::uint64_t known_durable_bytes(const Path& log) {
  const Descriptor file(::open(watermark_of(log).c_str(), O_RDONLY | O_CLOEXEC));
  Watermark mark;
  if (!file.is_open() || ::pread(file.get(), &mark, sizeof mark, 0) != sizeof mark) return 0;
  return mark.checksum == Watermark::at(mark.bytes).checksum ? mark.bytes : 0;
}

}  // namespace

LogPosition read_log(const Path& path, const std::function<void(Bytes)>& visit, const LogPosition& known) {
  const std::uint64_t from = known.bytes;
  const std::uint64_t durable = known_durable_bytes(path);  // before the log, which a writer extends first
  // It is copied, not mapped, and to whatever end it has by then: a writer may be appending or cutting a torn tail.
  const File file = File::open(path);
  const std::uint64_t file_bytes = file.size();
  std::vector<std::byte> log(file_bytes - std::min(file_bytes, from));
  std::size_t size = 0;
  while (size < log.size()) {
    const ssize_t got = ::pread(file.descriptor(), &log[size], log.size() - size, static_cast<off_t>(from + size));
    if (got < 0 && errno != EINTR) fail("cannot read {}: {}", path.string(), describe_errno(errno));
    if (got == 0) break;
    size += std::max<ssize_t>(got, 0);
  }
  log.resize(size / kPageBytes * kPageBytes);

  LogPosition end = known;
  for (std::uint64_t offset = from; offset < from + log.size();) {
    const Bytes rest = Bytes(log).subspan(offset - from);
    const std::optional<Bytes> payload = payload_at(rest, offset);
    if (!payload) {
      offset += kPageBytes;
      continue;
    }
    if (offset != end.bytes) {
      fail("the log {} is damaged at byte {}; restore the index or build it again", path.string(), end.bytes);
    }
    visit(*payload);
    end = {offset + frame_bytes(payload->size()), offset, load<Header>(rest.data()).checksum};
    offset = end.bytes;
  }
  if (end.bytes < durable) {
    fail(
        "the log {} is damaged or cut at byte {}, but {} bytes were acknowledged; restore the index, or remove {} to "
        "give up those updates",
        path.string(), end.bytes, durable, watermark_of(path).filename().string());
  }
  return end;
}

bool leads_to(const File& log, const LogPosition& position) {
  if (position.bytes == 0) return true;
  Header header;
  return log.size() >= position.bytes &&
         ::pread(log.descriptor(), &header, sizeof header, static_cast<off_t>(position.last_frame)) == sizeof header &&
         header.checksum == position.last_checksum;
}

LogWriter::LogWriter(Directory directory, const Path& name, const LogPosition& end)
    : directory_(std::move(directory)), file_(directory_.open(name, O_RDWR)), end_(end) {
  if (file_.size() != end.bytes) file_.resize(end.bytes);
  // A writer that was killed may have left a whole frame unsynced, and nothing may follow one that could be lost.
  file_.sync();
}

void LogWriter::expect_unchanged() const {
  if (directory_.has(file_.path().filename(), file_) && file_.size() == end_.bytes && leads_to(file_, end_)) return;
  fail_as_replaced(directory_.path(), "its log was replaced under this writer");
}

void LogWriter::append(Bytes payload) {
  std::vector<std::byte> frame(frame_bytes(payload.size()));
  std::ranges::copy(payload, frame.begin() + sizeof(Header));
  store(frame.data(), Header{0, end_.bytes, payload.size()});
  const std::uint64_t checksum = sum_of(frame, payload.size());
  store(frame.data(), checksum);
  try {
    file_.write_at(end_.bytes, frame);
    file_.sync();
  } catch (const Error&) {
    // The update is reported as failed, so it should not turn up later. If this fails too it may, but whole.
    [[maybe_unused]] const int ignored = ::ftruncate(file_.descriptor(), static_cast<off_t>(end_.bytes));
    throw;
  }
  end_ = {end_.bytes + frame.size(), end_.bytes, checksum};
  raise_watermark();
}

void LogWriter::raise_watermark() {
  try {
    if (!watermark_) watermark_ = directory_.open(watermark_of(file_.path().filename()), O_WRONLY | O_CREAT);
    const Watermark mark = Watermark::at(end_.bytes);
    watermark_->write_at(0, std::as_bytes(std::span(&mark, 1)));
  } catch (const Error&) {
    return;  // The frame is durable, so the update has succeeded. The next one raises the watermark past it.
  }
}

}  // namespace tiervec
