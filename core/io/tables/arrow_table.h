// A table of Arrow record batches, from a file or from a data frame. The fields of a struct are columns named like
// "metadata.price".
#pragma once

#include "core/io/tables/arrow_column.h"

namespace tiervec {

class ArrowTable : public TableSource, TableSource::Row {
 public:
  void read(std::span<const std::size_t> columns, const Visit& visit) final;

 protected:
  /// `type` is a struct of the columns. The rows are counted from `first_row`.
  ArrowTable(std::string name, const ArrowType& type, std::uint64_t first_row = 0);

  /// Gives each batch as a struct with a child for every column. Only the `wanted` children are looked at.
  virtual void read_batches(std::span<const std::size_t> wanted,
                            const std::function<void(const ArrowData&)>& visit) = 0;

 private:
  struct Leaf {
    std::vector<std::size_t> path;  ///< Of children, from the batch down.
    ArrowColumn column;
    bool holds_numbers = false;
  };

  /// pandas keeps an index of evenly spaced integers in the metadata alone.
  struct Range {
    std::uint64_t start = 0;
    std::uint64_t step = 1;  ///< It wraps, where it is negative.
    std::uint64_t rows = 0;
  };

  void add_leaves(const ArrowType& type, const std::string& name, const std::vector<std::size_t>& path);
  void add_frame_index(const ArrowType& type);
  void add_range(const nlohmann::json& level, bool is_array);
  /// The array and the place there, or null where a struct above it is.
  std::pair<const ArrowData*, std::int64_t> locate(const Leaf& leaf) const;

  std::uint64_t position() const final { return first_row_ + rows_; }
  Datum at(std::size_t column) final;
  void append_numbers(std::span<const std::size_t> columns, std::vector<float>& into) final;

  std::vector<Leaf> leaves_;  // for each field, but for a last one that is `range_`
  std::optional<Range> range_;
  std::uint64_t first_row_;
  std::uint64_t rows_ = 0;
  const ArrowData* batch_ = nullptr;
  std::int64_t row_ = 0;  // in the batch
};

}  // namespace tiervec
