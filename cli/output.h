// How an index and a measurement are printed, for people and as JSON.
#pragma once

#include "experiments/json.h"
#include "experiments/measure.h"

namespace tiervec::cli {

/// One line, flushed at once.
void print_json(const Json& json);

Json to_json(const Info& info);
void print_info(const Info& info);

/// Prints rows as they are measured.
class MeasurementTable {
 public:
  MeasurementTable(bool as_json, bool is_range) : as_json_(as_json), is_range_(is_range) {}
  void add(const Measurement& measurement);

 private:
  bool as_json_;
  bool is_range_;
  bool has_header_ = false;
};

}  // namespace tiervec::cli
