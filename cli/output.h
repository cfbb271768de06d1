// How an index and a measurement are printed, for people and as JSON.
#pragma once

#include <cstdio>

#include "core/io/vector_file.h"
#include "experiments/json.h"
#include "experiments/measure.h"

namespace tiervec::cli {

/// One line, flushed at once.
void print_json(const Json& json, std::FILE* out = stdout);

/// As one word of a shell's command.
std::string shell_word(const std::string& text);

Json to_json(const Info& info);
void print_info(const Info& info);

/// As CSV, or as a line of JSON for each query. Queries are named by their own ids, or else by their rows.
void print_answers(const Results& results, const VectorFile& queries, bool as_json);

/// Prints rows as they are measured.
class MeasurementTable {
 public:
  MeasurementTable(bool as_json, bool is_range, const OpenOptions& open, std::FILE* out);
  void add(const Measurement& measurement);

 private:
  /// The cores of the host that the row stands for, where its threads got a share of an emulated device.
  std::optional<std::uint32_t> host_of(const Measurement& row) const;

  std::size_t threads_;
  bool is_alone_;  // one query at a time
  bool as_json_;
  bool is_range_;
  std::FILE* out_;
  bool has_header_ = false;
};

}  // namespace tiervec::cli
