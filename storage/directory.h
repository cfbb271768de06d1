// A directory that is held open. What is done through it happens in that directory, even once another has its path.
#pragma once

#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "core/os/file.h"

namespace tiervec {

/// It differs once a name leads to another file, or the file has been written.
struct FileStamp {
  std::uint64_t inode = 0;
  std::uint64_t bytes = 0;
  std::int64_t changed_ns = 0;

  bool operator==(const FileStamp&) const = default;
};

/// A copy is cheap.
class Directory {
 public:
  explicit Directory(const Path& path);

  const Path& path() const { return self_->path(); }
  /// Whether its path still leads to it.
  bool is_at_its_path() const;
  /// Throws ReplacedError unless it does.
  void expect_at_its_path() const;

  /// `flags` are those of open(2).
  File open(const Path& name, int flags) const;
  File create(const Path& name) const;
  /// Another descriptor of the directory, which can be locked.
  File open_itself() const;
  std::vector<Path> names() const;
  /// Nothing where the file cannot be seen; errno says why.
  std::optional<FileStamp> stamp_of(const Path& name) const;
  /// Whether the name leads to this open file.
  bool has(const Path& name, const File& file) const;

  void rename(const Path& from, const Path& to) const;
  /// Removes a file, or a folder with all that it holds. What cannot be removed stays.
  void remove(const Path& name) const noexcept;
  /// Makes its names durable.
  void sync() const { open_itself().sync(); }

 private:
  explicit Directory(File self) : self_(std::make_shared<const File>(std::move(self))) {}

  std::shared_ptr<const File> self_;
};

/// Throws ReplacedError.
[[noreturn]] void fail_as_replaced(const Path& directory, std::string_view finding);

}  // namespace tiervec
