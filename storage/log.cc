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

std::uint64_t read_log(const Path& path, const std::function<void(Bytes)>& visit, std::uint64_t from) {
  const std::uint64_t durable = known_durable_bytes(path);  // before the log, which a writer extends first
  // It is copied, not mapped, and to whatever end it has by then: a writer may be appending or cutting a torn tail.
  const File file = File::open(path);
  const std::uint64_t file_bytes = file.size();
  if (file_bytes < from) return file_bytes;
  std::vector<std::byte> log(file_bytes - from);
  std::size_t size = 0;
  while (size < log.size()) {
    const ssize_t got = ::pread(file.descriptor(), &log[size], log.size() - size, static_cast<off_t>(from + size));
    if (got < 0 && errno != EINTR) fail("cannot read {}: {}", path.string(), describe_errno(errno));
    if (got == 0) break;
    size += std::max<ssize_t>(got, 0);
  }
  log.resize(size / kPageBytes * kPageBytes);

  std::uint64_t end = from;
  for (std::uint64_t offset = from; offset < from + log.size();) {
    const std::optional<Bytes> payload = payload_at(Bytes(log).subspan(offset - from), offset);
    if (payload && offset != end) {
      fail("the log {} is damaged at byte {}; restore the index or build it again", path.string(), end);
    }
    if (payload) visit(*payload);
    offset += payload ? frame_bytes(payload->size()) : kPageBytes;
    if (payload) end = offset;
  }
  if (end < durable) {
    fail(
        "the log {} is damaged or cut at byte {}, but {} bytes were acknowledged; restore the index, or remove {} to "
        "give up those updates",
        path.string(), end, durable, watermark_of(path).filename().string());
  }
  return end;
}

LogWriter::LogWriter(const Path& path, std::uint64_t bytes) : file_(path, O_RDWR), bytes_(bytes) {
  if (file_.size() != bytes) file_.resize(bytes);
  // A writer that was killed may have left a whole frame unsynced, and nothing may follow one that could be lost.
  file_.sync();
}

void LogWriter::append(Bytes payload) {
  std::vector<std::byte> frame(frame_bytes(payload.size()));
  std::ranges::copy(payload, frame.begin() + sizeof(Header));
  store(frame.data(), Header{0, bytes_, payload.size()});
  store(frame.data(), sum_of(frame, payload.size()));
  try {
    file_.write_at(bytes_, frame);
    file_.sync();
  } catch (const Error&) {
    // The update is reported as failed, so it should not turn up later. If this fails too it may, but whole.
    [[maybe_unused]] const int ignored = ::ftruncate(file_.descriptor(), static_cast<off_t>(bytes_));
    throw;
  }
  bytes_ += frame.size();
  raise_watermark();
}

void LogWriter::raise_watermark() {
  try {
    if (!watermark_) watermark_.emplace(watermark_of(file_.path()), O_WRONLY | O_CREAT);
    const Watermark mark = Watermark::at(bytes_);
    watermark_->write_at(0, std::as_bytes(std::span(&mark, 1)));
  } catch (const Error&) {
    return;  // The frame is durable, so the update has succeeded. The next one raises the watermark past it.
  }
}

}  // namespace tiervec
