#include "storage/journal.h"

#include "core/base/error.h"
#include "storage/log.h"

namespace tiervec {

Journal::Journal(const Path& directory, const Manifest& manifest) : manifest_(manifest) {
  for (const SectionEntry& section : manifest.segments.front().sections) patches_[section.name];
  if (!std::filesystem::exists(directory / manifest.log)) {
    fail("the log {} is missing; restore the index or build it again", (directory / manifest.log).string());
  }
  log_bytes_ = read_log(directory / manifest.log, [&](Bytes payload) { take(decode_commit(payload)); });
  publish_delta();
}

void Journal::add(Commit commit, std::uint64_t log_bytes) {
  take(std::move(commit));
  publish_delta();
  log_bytes_ = log_bytes;
}

void Journal::take(Commit commit) {
  const std::size_t vector_bytes = manifest_.vector_bytes();
  if (commit.added_vectors.size() != commit.added.size() * vector_bytes) {
    fail("the log is damaged: its vectors do not fit the index");
  }
  hidden_.insert(commit.hidden.begin(), commit.hidden.end());
  for (const VectorId id : commit.dropped) added_.erase(id);
  const std::byte* vectors = vectors_.emplace_back(std::move(commit.added_vectors)).data();
  for (std::size_t i = 0; i < commit.added.size(); ++i) added_[commit.added[i]] = vectors + i * vector_bytes;
  for (const auto& [id, labels] : commit.labels) relabelled_[id] = *label_texts_.insert(labels).first;

  const std::vector<SectionEntry>& sections = manifest_.segments.front().sections;
  for (auto& [name, patches] : commit.patches) {
    const auto section = std::ranges::find(sections, name, &SectionEntry::name);
    for (const auto& [offset, bytes] : patches.ranges()) {
      if (section == sections.end() || offset > section->bytes || bytes.size() > section->bytes - offset) {
        fail("the log is damaged: it changes bytes outside section '{}'", name);
      }
    }
    if (section != sections.end()) patches_.at(name).add(std::move(patches));
  }
  count_change_ += commit.count_change;
  if (!commit.checkpoint.empty()) checkpoint_ = std::move(commit.checkpoint);
}

void Journal::publish_delta() {
  auto delta = std::make_shared<Delta>(Delta{{hidden_.begin(), hidden_.end()}});
  delta->added.reserve(added_.size());
  for (const auto& [id, vector] : added_) delta->added.push_back({id, vector});
  for (const auto& [id, labels] : relabelled_) delta->relabelled.push_back({id, labels});
  const std::scoped_lock lock(mutex_);
  delta_ = std::move(delta);
}

std::shared_ptr<const Delta> Journal::delta() const {
  const std::scoped_lock lock(mutex_);
  return delta_;
}

const Patches& Journal::patches(std::string_view section) const { return patches_.at(std::string(section)); }

bool Journal::has_patches() const {
  return std::ranges::any_of(patches_, [](const auto& entry) { return !entry.second.ranges().empty(); });
}

}  // namespace tiervec
