// The checks that every device passes. The tests run them, and so does `tiervec probe --verify`.
#pragma once

#include "backends/probe/reader.h"

namespace tiervec::probe {

/// A device that holds known bytes.
struct Specimen {
  Device& device;
  Sections sections;
  const Contents& contents;
};

struct Check {
  std::string_view name;
  void (*run)(const Specimen& specimen);  ///< It throws an Error that says what was wrong. It only reads.
};

/// At least one of the contents must have a page or more.
std::span<const Check> conformance_checks();

}  // namespace tiervec::probe
