// All that has been committed since the manifest was published. Opening an index replays its log into one of these,
// and writes nothing.
#pragma once

#include <algorithm>
#include <atomic>
#include <deque>
#include <memory>
#include <mutex>
#include <set>

#include "storage/commit.h"
#include "storage/manifest.h"

namespace tiervec {

/// The changes that wait to be merged, at one moment. The lists rise by id.
struct Delta {
  struct Added {
    VectorId id = kNoId;
    const std::byte* vector = nullptr;  ///< Lives as long as the journal.
  };

  struct Relabelled {
    VectorId id = kNoId;
    std::string_view labels;  ///< Lives as long as the journal.
  };

  std::vector<VectorId> hidden;
  std::vector<Added> added;
  std::vector<Relabelled> relabelled;  ///< Also by changes in place, so size() leaves them out.

  std::size_t size() const { return hidden.size() + added.size(); }
  bool hides(VectorId id) const { return std::ranges::binary_search(hidden, id); }
  bool adds(VectorId id) const { return vector_of(id) != nullptr; }
  bool relabels(VectorId id) const { return std::ranges::binary_search(relabelled, id, {}, &Relabelled::id); }

  const std::byte* vector_of(VectorId id) const {
    const auto found = std::ranges::lower_bound(added, id, {}, &Added::id);
    return found != added.end() && found->id == id ? found->vector : nullptr;
  }
};

class Journal {
 public:
  /// The manifest must outlive it.
  Journal(const Path& directory, const Manifest& manifest);

  /// Takes a commit that the log now holds. Nobody may be reading patches that it changes.
  void add(Commit commit, std::uint64_t log_bytes);

  std::shared_ptr<const Delta> delta() const;
  std::int64_t count_change() const { return count_change_; }
  std::uint64_t log_bytes() const { return log_bytes_; }

  /// The reference stays valid, and sees later commits.
  const Patches& patches(std::string_view section) const;
  bool has_patches() const;

  /// Not empty once a checkpoint has begun to write over the sections.
  const std::map<std::string, std::uint64_t>& checkpoint() const { return checkpoint_; }

 private:
  void take(Commit commit);
  void publish_delta();

  const Manifest& manifest_;
  std::set<VectorId> hidden_;
  std::map<VectorId, const std::byte*> added_;
  std::deque<std::vector<std::byte>> vectors_;
  std::map<VectorId, std::string_view> relabelled_;
  std::set<std::string> label_texts_;
  std::map<std::string, Patches> patches_;
  std::map<std::string, std::uint64_t> checkpoint_;
  std::atomic<std::int64_t> count_change_ = 0;
  std::atomic<std::uint64_t> log_bytes_ = 0;
  mutable std::mutex mutex_;
  std::shared_ptr<const Delta> delta_;
};

}  // namespace tiervec
