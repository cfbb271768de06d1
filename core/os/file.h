// An open file whose every failure names it.
#pragma once

#include <cstdint>
#include <filesystem>
#include <span>

#include "core/base/bytes.h"

namespace tiervec {

using Path = std::filesystem::path;

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int descriptor = -1) : descriptor_(descriptor) {}
  Descriptor(Descriptor&& other) noexcept;
  Descriptor& operator=(Descriptor&& other) noexcept;
  ~Descriptor();

  int get() const { return descriptor_; }
  bool is_open() const { return descriptor_ >= 0; }

 private:
  int descriptor_;
};

class File {
 public:
  /// `flags` are those of open(2). A wrong path or permission is the user's fault; the rest is not.
  File(const Path& path, int flags);
  /// Opens `name` as openat(2) does. `path` stands for it in errors.
  File(Path path, int flags, int directory, const Path& name);
  static File open(const Path& path);
  static File create(const Path& path);

  const Path& path() const { return path_; }
  int descriptor() const { return descriptor_.get(); }
  std::uint64_t size() const;

  /// Both move every byte, or throw.
  void read_at(std::uint64_t offset, std::span<std::byte> into) const;
  void write_at(std::uint64_t offset, Bytes bytes) const;

  void resize(std::uint64_t size) const;
  void sync() const;
  /// Has the kernel begin to write a range to the disk, so that sync() will find less to do.
  void start_writeback(std::uint64_t offset, std::uint64_t length) const;

  /// Drops the file's clean pages from the page cache.
  void evict() const;

 private:
  Path path_;
  Descriptor descriptor_;
};

/// Makes the names in a directory durable.
void sync_directory(const Path& directory);

}  // namespace tiervec
