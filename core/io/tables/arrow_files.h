// Parquet and Arrow files. A Python with pyarrow runs python/tiervec/_arrow.py in another process, which decodes and
// encodes them a batch at a time.
#pragma once

#include <sys/types.h>

#include "core/io/tables/table.h"

namespace tiervec {

struct ArrowMessage;

class ArrowFiles {
 public:
  /// An empty name means those of pythons(). It is started when it is first needed.
  explicit ArrowFiles(std::string python = "") : python_(std::move(python)) {}
  ArrowFiles(const ArrowFiles&) = delete;
  ArrowFiles& operator=(const ArrowFiles&) = delete;
  ~ArrowFiles() { stop(); }

  /// One file is open at a time, and must not outlive this. `name` is for messages.
  std::unique_ptr<TableSource> open(const Path& name, const Path& path);

  /// Sends a request about the file `name`, and returns the first reply. One that tells of an error is refused.
  ArrowMessage ask(const Path& name, const ArrowMessage& request);
  ArrowMessage next_reply(const Path& name);

 private:
  bool start(const std::string& python);
  void stop();
  bool receive(ArrowMessage& message) const;

  std::string python_;
  pid_t process_ = 0;
  Descriptor socket_;
};

}  // namespace tiervec
