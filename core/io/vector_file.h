// Opens a file of vectors in any format of docs/options.md, mapped in place wherever the format allows.
#pragma once

#include <memory>
#include <optional>
#include <span>

#include "core/io/read_file.h"

namespace tiervec {

class VectorFile {
 public:
  /// The path may be a folder of shards or a pattern too. `type` says what a plain .bin holds. A base in any other
  /// format is converted to it, unless an integer type cannot hold its values. The values are not examined otherwise:
  /// see validate().
  static VectorFile open(const Path& path, Role role, std::optional<ElementType> type = {},
                         const ColumnChoice& choice = {});

  /// Of rows that have been read another way. `name` is for messages.
  static VectorFile of(const std::string& name, VectorTable table, std::optional<ElementType> type = {});

  /// Valid while this object, or a copy of it, lives.
  const VectorView& view() const { return view_; }

  /// What an HDF5 file or an export names.
  std::optional<Metric> metric() const { return content_->metric; }

  // A table's other columns, or nothing.
  std::span<const VectorId> ids() const { return content_->ids; }
  const RowData& data() const { return content_->data; }

  /// The ids for an insert. A data frame's row numbers are none, and ids that are in doubt must be new.
  std::span<const VectorId> ids_to_insert(const std::function<bool(VectorId)>& is_taken) const;

 private:
  VectorFile() = default;

  std::shared_ptr<const VectorTable> content_;
  VectorView view_;
};

}  // namespace tiervec
