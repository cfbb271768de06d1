// The samples that have been taken for an output folder, kept in its samples.jsonl.
#pragma once

#include <map>

#include "experiments/json.h"
#include "storage/writer_lock.h"

namespace tiervec::sweep {

class SampleLog {
 public:
  static constexpr const char* kFileName = "samples.jsonl";

  /// Makes the folder and locks it. One that holds anything but an earlier run is refused.
  explicit SampleLog(const Path& folder);

  std::span<const Json> of(const std::string& point) { return samples_[point]; }
  void add(const std::string& point, const Json& sample);

 private:
  File file_;
  WriterLock lock_;
  std::uint64_t size_ = 0;
  std::map<std::string, std::vector<Json>> samples_;
};

}  // namespace tiervec::sweep
