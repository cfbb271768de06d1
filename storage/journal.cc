#include "storage/journal.h"

#include "core/base/error.h"

namespace tiervec {

Journal::Journal(const SegmentEntry& segment) : written_count_(segment.count), count_(segment.count) {
  for (const SectionEntry& section : segment.sections) sections_[section.name].bytes = section.bytes;
}

void Journal::add(Commit commit) {
  constexpr std::uint64_t kBytesOfEntry = 96;  // a node of a map, and an allocation
  for (auto& [name, patches] : commit.patches) {
    const auto found = sections_.find(name);
    for (const auto& [offset, bytes] : patches.ranges()) {
      if (found == sections_.end() || offset > found->second.bytes || bytes.size() > found->second.bytes - offset) {
        fail("the log is damaged: it changes bytes outside section '{}'", name);
      }
      if (found->second.patches.find(offset, bytes.size()).empty()) bytes_ += kBytesOfEntry + bytes.size();
    }
    if (found != sections_.end()) found->second.patches.add(std::move(patches));
  }
  for (auto& [id, labels] : commit.labels) {
    if (!relabelled_.contains(id)) bytes_ += kBytesOfEntry + labels.size();
    relabelled_[id] = std::move(labels);
    has_labels_ = true;
  }
  count_ += commit.count_change;
  if (!commit.checkpoint.empty()) checkpoint_ = std::move(commit.checkpoint);
}

void Journal::clear() {
  for (auto& [name, section] : sections_) section.patches = {};
  relabelled_.clear();
  checkpoint_.clear();
  written_count_ = count_;
  bytes_ = 0;
}

Commit Journal::as_commit() const {
  Commit commit{.count_change = static_cast<std::int64_t>(count_ - written_count_),
                .checkpoint = checkpoint_,
                .labels = relabelled_};
  for (const auto& [name, section] : sections_) {
    if (!section.patches.ranges().empty()) commit.patches[name] = section.patches;
  }
  return commit;
}

const Patches& Journal::patches(std::string_view section) const {
  static const Patches none;
  const auto found = sections_.find(section);
  return found != sections_.end() ? found->second.patches : none;
}

}  // namespace tiervec
