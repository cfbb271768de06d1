// The reads of a search, as a CSV file. docs/options.md gives its columns.
#pragma once

#include <atomic>
#include <thread>
#include <vector>

#include "core/os/output_file.h"
#include "core/threads/mutex.h"
#include "tiervec/hooks.h"

namespace tiervec::trace {

/// Safe to share between threads.
class Recorder {
 public:
  explicit Recorder(const Path& path);

  /// Reads before this call are passed over.
  void start();
  void add(const TracedRead& read) noexcept;
  /// It throws if a write has failed.
  void publish();

 private:
  void write_lines() REQUIRES(mutex_);

  std::atomic<bool> is_started_ = false;
  std::chrono::steady_clock::time_point started_;
  Mutex mutex_;
  OutputFile file_ GUARDED_BY(mutex_);
  std::vector<std::thread::id> threads_ GUARDED_BY(mutex_);
  std::string lines_ GUARDED_BY(mutex_);
  std::exception_ptr failure_ GUARDED_BY(mutex_);
};

struct Step {
  std::uint64_t offset = 0;  ///< With the sections laid end to end.
  std::uint32_t bytes = 0;
  std::uint32_t beside = 0;  ///< How many of its thread's reads were out when it was requested.
  std::uint64_t requested_ns = 0;
};

struct Trace {
  std::vector<std::vector<Step>> threads;  ///< Each in the order of its requests.
  std::uint64_t size = 0;                  ///< Of the sections, as far as they were read.
  std::uint64_t reads = 0;
  double seconds = 0;  ///< From the first request to the last completion.
};

Trace read_trace(const Path& path);

/// Goes through a trace of any length, line by line.
void for_each_read(
    const Path& path,
    const std::function<void(std::string_view section, std::uint64_t offset, std::uint32_t bytes)>& visit);

/// As version 2 of fio's iolog, in the order of the requests. Reads are grown to sectors of 512 bytes.
void write_fio_log(const Trace& trace, const Path& path);

}  // namespace tiervec::trace
