// Opens a file of vectors in any format of docs/data-files.md, mapped in place wherever the format allows.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/os/file.h"
#include "tiervec/types.h"

namespace tiervec {

/// Which set to take from a file that holds both.
enum class Role { kBase, kQueries };

class VectorFile {
 public:
  /// `type` says what a plain .bin holds. A base in any other format is converted to it, unless an integer type
  /// cannot hold its values. The values are not examined otherwise: see validate().
  static VectorFile open(const Path& path, Role role, std::optional<ElementType> type = {});

  /// Valid while this object, or a copy of it, lives.
  const VectorView& view() const { return view_; }

  /// What an HDF5 file's attribute names.
  std::optional<Metric> metric() const { return metric_; }

  /// A CSV file's id column, or nothing.
  std::span<const VectorId> ids() const { return ids_; }

 private:
  VectorFile() = default;

  std::shared_ptr<const void> owner_;
  VectorView view_;
  std::optional<Metric> metric_;
  std::vector<VectorId> ids_;
};

}  // namespace tiervec
