// One committed state of an index directory, as its manifest and log describe it. No device is opened.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "index/layers/layer.h"
#include "index/layers/memtable.h"
#include "storage/log.h"

namespace tiervec {

/// From the oldest to the newest, it has a base, runs, and memtables, of which the last takes commits. These are its
/// parts, and are numbered in that order. A vector is live unless a newer part hides its id.
///
/// A copy is cheap. It stays consistent whatever a writer does, unless it is this process that changes the base in
/// place.
class StoredIndex {
 public:
  using Layers = std::vector<std::shared_ptr<const Layer>>;
  using Visit = std::function<void(VectorId, const std::byte*)>;

  /// It shares with `earlier` the layers that have not changed.
  explicit StoredIndex(const Path& directory, const StoredIndex* earlier = nullptr);
  /// For a repair. It has the commits up to any damage in the log, with a note, and its layers are not loaded.
  static StoredIndex salvage(const Path& directory);

  const Path& directory() const { return shared_->directory; }
  const Manifest& manifest() const { return shared_->manifest; }
  const Settings& settings() const { return shared_->settings; }
  const IndexType& type() const;
  /// With what the log has added.
  const Schema& schema() const { return *schema_; }
  const LogPosition& log_end() const { return log_end_; }
  std::uint64_t log_bytes() const { return log_end_.bytes; }

  const Layers& layers() const { return layers_; }
  const Layer& base() const { return *layers_[0]; }
  std::span<const SegmentFiles> segments() const { return base().segments(); }
  const std::vector<Memtable>& memtables() const { return memtables_; }

  bool is_hidden(VectorId id, std::size_t part) const;
  /// The ids that the parts after this one hide.
  std::size_t hidden_after(std::size_t part) const;
  /// The vectors that can be found.
  std::size_t count() const;
  /// The inserts and deletes that the base does not hold.
  std::size_t unmerged() const;
  bool has_labels() const;
  Info info() const;

  /// Visits the live vectors of one part. It reads the files.
  void for_each_vector(std::size_t part, const ScanPolicy& scan, const Visit& visit) const;
  std::size_t parts() const { return layers_.size() + memtables_.size(); }
  /// So many vectors like its own, with no data.
  Source shape_of(std::size_t count) const;
  MemoryBudget memory_budget(const Settings& settings) const;
  /// What a memtable may take under these settings.
  std::uint64_t memtable_bytes(const Settings& settings) const;
  /// The sections of the base that a device holds, for offering them to others.
  std::vector<SectionFile> tier_files() const;
  /// What a new log must begin with. `change` may change the commit of each memtable.
  std::vector<Commit> restated(const std::function<void(Commit&, std::size_t part)>& change = {}) const;

  // These make the next state out of a copy.

  /// Takes a commit that is not in place.
  void add(Commit commit);
  void set_log_end(const LogPosition& end) { log_end_ = end; }
  StoredIndex base_alone() const;
  /// Later commits go to a new memtable.
  void seal();
  /// Keeps only the first so many memtables, as a merge of those sees the index.
  void keep_memtables(std::size_t count);
  /// Puts `merged`, which may be null, in the place of the layers from `first` to `end`, and of the first so many
  /// memtables.
  void replace(std::size_t first, std::size_t end, std::size_t memtables, std::shared_ptr<const Layer> merged);
  /// Makes the manifest describe its layers, with another log.
  void move_to_log(const std::string& log, const LogPosition& end);

 private:
  struct Shared {
    Path directory;
    Manifest manifest;
    Settings settings;
  };

  StoredIndex(const Path& directory, const StoredIndex* earlier, OnDamage on_damage);
  void replay(OnDamage on_damage);

  std::shared_ptr<const Shared> shared_;
  std::shared_ptr<const Schema> schema_;
  Layers layers_;
  std::vector<Memtable> memtables_;
  LogPosition log_end_;
};

/// Runs `read`, and again if a writer published another state meanwhile, which may have taken its files away, or if
/// another index took the path. It returns the directory that the last run read, all of it.
Directory read_published(const Path& directory, const std::function<void()>& read);

}  // namespace tiervec
