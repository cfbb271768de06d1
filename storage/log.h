// The write-ahead log: checksummed frames, each made durable before the next is begun.
#pragma once

#include <functional>
#include <optional>
#include <string_view>

#include "storage/directory.h"

namespace tiervec {

inline constexpr std::string_view kWatermarkExtension = ".watermark";

/// The file that says how much of a log is known to be durable. It may lag behind, or be absent.
inline Path watermark_of(Path log) { return log.replace_extension(kWatermarkExtension); }

/// How far a log has been read or written. Each commit holds a random number, so the checksum of the last frame tells
/// one history from another.
struct LogPosition {
  std::uint64_t bytes = 0;
  std::uint64_t last_frame = 0;  ///< Its offset.
  std::uint64_t last_checksum = 0;
};

/// Visits the payload of each frame after `known`, and returns where they end. A last frame that a crash cut short or
/// tore is left out. Damage before the watermark or before a whole frame throws, since what it hit was acknowledged.
LogPosition read_log(const Path& path, const std::function<void(Bytes)>& visit, const LogPosition& known = {});

/// Whether the log still holds the frames that led to this position.
bool leads_to(const File& log, const LogPosition& position);

class LogWriter {
 public:
  /// Drops whatever follows `end`.
  LogWriter(Directory directory, const Path& name, const LogPosition& end = {});

  const LogPosition& end() const { return end_; }
  /// Throws ReplacedError if the directory's log is no longer as this writer left it.
  void expect_unchanged() const;

  /// Once it returns, the frame survives a power cut. If it throws, the writer must not be used again.
  void append(Bytes payload);

 private:
  void raise_watermark();

  Directory directory_;
  File file_;
  std::optional<File> watermark_;
  LogPosition end_;
};

}  // namespace tiervec
