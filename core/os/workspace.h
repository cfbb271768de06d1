// The room that a build has for what grows with the data: DRAM if there is enough, and otherwise scratch files.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "core/base/page_window.h"
#include "core/os/bounded_mapping.h"

namespace tiervec {

class Workspace {
 public:
  /// Everything fits in DRAM.
  Workspace() = default;

  /// Only `spare_bytes` are left beside what the build must keep. A third of them go to the pages of files.
  Workspace(std::uint64_t spare_bytes, Path scratch, Path finished);

  bool is_bounded() const { return window_.has_value(); }

  /// What one step may allocate for itself, and how much of the mapped files it may roam in.
  std::uint64_t step_bytes() const { return is_bounded() ? spare_bytes_ - spare_bytes_ / 3 : UINT64_MAX; }
  std::uint64_t window_bytes() const { return is_bounded() ? PageWindow::kLeastBytes + spare_bytes_ / 3 : UINT64_MAX; }

  /// While it exists, the window is at its least, and all the spare bytes are its holder's.
  class WholeRoom {
   public:
    explicit WholeRoom(const Workspace& workspace);
    WholeRoom(const WholeRoom&) = delete;
    WholeRoom& operator=(const WholeRoom&) = delete;
    ~WholeRoom();

   private:
    const Workspace& workspace_;
  };
  std::uint64_t spare_bytes() const { return spare_bytes_; }

  /// Zeroed. Call PageWindow::touch() before each use, as a Table does.
  Mapping allocate(std::size_t size) const;

  /// What `make` gives. A bounded workspace keeps it on disk, so that a build that was stopped need not make it again.
  /// `key` is a checksum of all that it depends on.
  std::vector<std::uint32_t> remember(std::uint64_t key, const std::function<std::vector<std::uint32_t>()>& make) const;

  /// The same for bytes that stay on disk, in a bounded workspace. A checksum follows them in the mapping.
  using Append = std::function<void(Bytes)>;
  Mapping keep(std::uint64_t key, const std::function<void(const Append&)>& make) const;

 private:
  std::uint64_t spare_bytes_ = 0;
  Path scratch_;
  Path finished_;
  mutable std::optional<PageWindow> window_;
  std::optional<MappedAllowance> allowance_;  // for the sections of an index that is written again
};

/// An array of a fixed size in a workspace.
template <typename T>
class Table {
 public:
  Table() = default;
  Table(std::size_t size, const Workspace& workspace) : memory_(workspace.allocate(size * sizeof(T))) {}
  explicit Table(Mapping memory) : memory_(std::move(memory)) {}

  std::size_t size() const { return memory_.size() / sizeof(T); }
  T& operator[](std::size_t i) const { return *span(i, 1).data(); }

  /// Only its start is touched, so a long one is for a reader that touches as it goes.
  std::span<T> span(std::size_t first, std::size_t count) const {
    T* start = memory_.as<T>().data() + first;
    PageWindow::touch(start);
    return {start, count};
  }
  std::span<T> all() const { return memory_.as<T>(); }

 private:
  Mapping memory_;
};

}  // namespace tiervec
