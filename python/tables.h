// Hands Python's files, frames and columns to the table reader, and holds what it makes of them.
#pragma once

#include "core/io/vector_file.h"
#include "python/arrays.h"

namespace tiervec::python {

/// All that a build, an insert or a batch is given. _sources.read_rows() fills it.
struct GivenRows {
  VectorView vectors;
  std::vector<VectorId> ids;
  RowData data;
  AttributeTypes schema;

  ColumnChoice choice;               // what attributes are converted by
  Rows array;                        // keeps the vectors
  std::vector<std::string> strings;  // the ids, where they were given as a list
  std::vector<std::string> labels;   // likewise
};

void bind_tables(nb::module_& module);

}  // namespace tiervec::python
