#include "experiments/sweep/sample_log.h"

#include <fcntl.h>

#include <fstream>

namespace tiervec::sweep {
namespace {

Path claim(const Path& folder) {
  Path path = folder / SampleLog::kFileName;
  if (std::filesystem::exists(folder) && !std::filesystem::exists(path) &&
      (!std::filesystem::is_directory(folder) || !std::filesystem::is_empty(folder))) {
    refuse("{} holds something that is not an earlier run: name a new or empty folder", folder.string());
  }
  std::filesystem::create_directories(folder);
  return path;
}

}  // namespace

SampleLog::SampleLog(const Path& folder) : file_(claim(folder), O_RDWR | O_CREAT), lock_(folder) {
  std::ifstream lines(folder / kFileName);
  // A line without its end was cut off by a stop, and the next sample is written over it.
  for (std::string line; std::getline(lines, line) && !lines.eof(); size_ += line.size() + 1) {
    const Json entry = Json::parse(line, nullptr, false);
    if (!entry.is_object() || !entry.contains("point") || !entry["point"].is_string() || !entry.contains("sample"))
      continue;
    samples_[entry["point"]].push_back(entry["sample"]);
  }
}

void SampleLog::add(const std::string& point, const Json& sample) {
  const std::string line = one_line({{"point", point}, {"sample", sample}}) + '\n';
  file_.write_at(size_, std::as_bytes(std::span(line)));
  size_ += line.size();
  samples_[point].push_back(sample);
}

}  // namespace tiervec::sweep
