// Owns mapped memory: a read-only view of a file, or zeroed pages that are anonymous or in a scratch file.
#pragma once

#include <span>

#include "core/base/bytes.h"
#include "core/os/file.h"

namespace tiervec {

class Mapping {
 public:
  Mapping() = default;
  Mapping(Mapping&& other) noexcept;
  Mapping& operator=(Mapping&& other) noexcept;
  ~Mapping();

  static Mapping of_file(const File& file);

  /// For an open index, which bounds what is resident of it by itself. A PageWindow leaves it alone.
  static Mapping of_section(const File& file);

  /// Of a character device. A PageWindow leaves it alone.
  static Mapping of_device(const File& device, std::size_t size, bool writable);

  /// Aligned to a page. From 2 MiB up it lies on huge pages where the system has some.
  static Mapping anonymous(std::size_t size);

  /// In a file in `folder` that has no name, so that it goes with the mapping or the process. Its blocks are taken now,
  /// since a full disk could not be reported later.
  static Mapping scratch(const Path& folder, std::size_t size);

  bool is_file() const { return is_file_; }
  std::byte* data() const { return data_; }
  std::size_t size() const { return size_; }
  std::span<std::byte> bytes() const { return {data_, size_}; }

  template <typename T>
  std::span<T> as() const {
    return {reinterpret_cast<T*>(data_), size_ / sizeof(T)};
  }

 private:
  static Mapping of_file(const File& file, int protection);
  static Mapping shared(const File& file, std::size_t size, int protection);

  std::span<std::byte> mapped_;  // may begin before data_, to align it
  std::byte* data_ = nullptr;
  std::size_t size_ = 0;
  bool is_file_ = false;
  bool is_scratch_ = false;
};

}  // namespace tiervec
