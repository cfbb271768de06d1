// The changes in place that have been committed to a segment since its sections were written. Opening an index replays
// its log into one of these, and writes nothing.
#pragma once

#include <atomic>
#include <map>

#include "storage/commit.h"
#include "storage/manifest.h"

namespace tiervec {

/// The labels that these ids have now, whatever the sections say.
using Relabelled = std::map<VectorId, std::string>;

/// Its counts may be read at any time; the rest, only while it is not being changed.
class Journal {
 public:
  explicit Journal(const SegmentEntry& segment);

  /// Takes a commit in place that the log now holds.
  void add(Commit commit);
  /// Forgets the changes, which a checkpoint has moved into the sections.
  void clear();
  /// All of the changes, as one commit.
  Commit as_commit() const;

  /// The vectors in the segment now.
  std::uint64_t count() const { return count_; }
  /// About the DRAM that it takes. It is 0 only without changes.
  std::uint64_t bytes() const { return bytes_; }
  bool has_labels() const { return has_labels_; }

  /// The reference stays valid, and sees later commits.
  const Patches& patches(std::string_view section) const;
  const Relabelled& relabelled() const { return relabelled_; }
  /// Not empty once a checkpoint has begun to write over the sections.
  const std::map<std::string, std::uint64_t>& checkpoint() const { return checkpoint_; }

 private:
  struct Section {
    std::uint64_t bytes = 0;
    Patches patches;
  };

  std::map<std::string, Section, std::less<>> sections_;
  Relabelled relabelled_;
  std::map<std::string, std::uint64_t> checkpoint_;
  std::uint64_t written_count_;
  std::atomic<std::uint64_t> count_;
  std::atomic<std::uint64_t> bytes_ = 0;
  std::atomic<bool> has_labels_ = false;
};

}  // namespace tiervec
