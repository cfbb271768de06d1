// Keeps the values of some columns of a table, and where each row came from, until their types are known.
#pragma once

#include <optional>

#include "core/io/formats/datum.h"
#include "core/io/formats/matrix.h"
#include "core/os/spool.h"

namespace tiervec {

/// What came from a file may be larger than DRAM. What was in DRAM should need no disk.
enum class Keeping { kInDram, kSpooled };

class GatheredBytes {
 public:
  explicit GatheredBytes(Keeping keeping);

  void append(Bytes bytes);
  std::uint64_t size() const { return spool_ ? spool_->size() : held_.size(); }
  bool is_spooled() const { return spool_.has_value(); }
  Blob finish();

 private:
  std::optional<Spool> spool_;
  std::vector<std::byte> held_;
};

class DataRows {
 public:
  DataRows(std::size_t columns, Keeping keeping) : columns_(columns), records_(keeping), starts_(keeping) {}

  /// The rows that follow are from this file, in which their positions count lines or rows.
  void start_part(std::string name, std::string_view unit);
  void add(std::uint64_t position, std::span<const Datum> row);
  /// Ends the adding. From then on, threads may share it.
  void finish();

  std::size_t size() const { return size_; }
  /// Before finish(): whether reading it all would map more than a PageWindow allows.
  bool is_large() const { return records_.is_spooled() && records_.size() > PageWindow::kLeastBytes; }
  std::size_t rows_of_first_part() const { return parts_.size() > 1 ? parts_[1].first_row : size_; }
  Datum at(std::size_t row, std::size_t column) const;
  /// Such as "a.csv, line 3".
  std::string place_of(std::size_t row) const;

  /// Two rows that have the same value, if any do.
  std::optional<std::pair<std::size_t, std::size_t>> find_repeat(std::size_t column) const;

 private:
  struct Part {
    std::size_t first_row;
    std::string name;
    std::string_view unit;
  };

  const std::byte* record(std::size_t row) const;
  Bytes encoded(std::size_t row, std::size_t column) const;

  std::size_t columns_;
  std::size_t size_ = 0;
  std::vector<Part> parts_;
  std::string record_;  // a position, where each value ends, and the values
  GatheredBytes records_;
  GatheredBytes starts_;
  Blob kept_records_;
  Blob kept_starts_;
};

}  // namespace tiervec
