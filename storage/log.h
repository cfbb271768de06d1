// The write-ahead log: checksummed frames, each made durable before the next is begun.
#pragma once

#include <functional>

#include "core/os/file.h"

namespace tiervec {

/// Visits each frame's payload, and returns the bytes that they take. A last frame that a crash cut short or tore is
/// left out. A damaged frame with a whole one after it throws, since both were acknowledged.
std::uint64_t read_log(const Path& path, const std::function<void(Bytes)>& visit);

class LogWriter {
 public:
  /// Drops whatever follows the first `bytes`.
  LogWriter(const Path& path, std::uint64_t bytes);

  std::uint64_t bytes() const { return bytes_; }

  /// Once it returns, the frame survives a power cut. If it throws, the writer must not be used again.
  void append(Bytes payload);

 private:
  File file_;
  std::uint64_t bytes_;
};

}  // namespace tiervec
