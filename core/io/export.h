// Writes the rows of an index as a table that a build reads back: the columns id, vector, the attributes and labels.
#pragma once

#include <functional>

#include "core/io/tables/arrow_data.h"
#include "core/os/file.h"
#include "tiervec/tiervec.h"

namespace tiervec {

struct ExportedRows {
  using Next = std::function<std::optional<ScannedRows>()>;

  /// So few that the longest strings still fit Arrow's offsets of 32 bits.
  static constexpr std::size_t kMostBatchRows = 2000;

  Info info;
  /// Starts a pass over the same rows.
  std::function<Next(const ScanOptions&)> scan;
};

/// The rows as the messages that python/tiervec/_arrow.py makes record batches of.
class ArrowExport {
 public:
  explicit ArrowExport(ExportedRows rows);

  ArrowMessage schema() const;
  /// Nothing at the end.
  std::optional<ArrowMessage> next();

 private:
  ExportedRows rows_;
  std::map<std::string, std::string> types_;  // Arrow's, for each attribute
  ExportedRows::Next next_;
};

/// Refuses a name that is neither .parquet nor .jsonl.
void check_export_name(const Path& path);

/// The file appears whole or not at all. Returns how many rows it has.
std::uint64_t write_export(const Path& path, const ExportedRows& rows);

}  // namespace tiervec
