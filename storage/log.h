// The write-ahead log: checksummed frames, each made durable before the next is begun.
#pragma once

#include <functional>
#include <optional>
#include <string_view>

#include "core/os/file.h"

namespace tiervec {

inline constexpr std::string_view kWatermarkExtension = ".watermark";

/// The file that says how much of a log is known to be durable. It may lag behind, or be absent.
inline Path watermark_of(Path log) { return log.replace_extension(kWatermarkExtension); }

/// Visits each frame's payload, and returns the bytes that they take. A last frame that a crash cut short or tore is
/// left out. Damage before the watermark or before a whole frame throws, since what it hit was acknowledged.
/// The frames in the first `from` bytes are known already. It returns less than that if the log has become shorter.
std::uint64_t read_log(const Path& path, const std::function<void(Bytes)>& visit, std::uint64_t from = 0);

class LogWriter {
 public:
  /// Drops whatever follows the first `bytes`.
  LogWriter(const Path& path, std::uint64_t bytes);

  std::uint64_t bytes() const { return bytes_; }

  /// Once it returns, the frame survives a power cut. If it throws, the writer must not be used again.
  void append(Bytes payload);

 private:
  void raise_watermark();

  File file_;
  std::optional<File> watermark_;
  std::uint64_t bytes_;
};

}  // namespace tiervec
