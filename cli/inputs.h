// The parameters that several commands share, and what they turn into.
#pragma once

#include "cli/command.h"
#include "core/io/vector_file.h"

namespace tiervec::cli {

Parameter type_parameter();
Parameter metric_parameter();

/// Opens the file that the positional argument `name` gives, as --type says. Queries that need a type and are given
/// none take `otherwise`.
VectorFile open_vectors(const Arguments& arguments, const std::string& name, Role role,
                        std::optional<ElementType> otherwise = {});

/// --metric, or else the one that the file names, or else L2.
Metric metric_for(const Arguments& arguments, const VectorFile& data);

/// Those of --ids, or else those in the file of vectors, if it has any.
std::vector<VectorId> ids_for(const Arguments& arguments, const VectorFile& data);

Parameter labels_parameter();

/// Those of --labels, or none.
std::vector<std::string> labels_for(const Arguments& arguments, const VectorFile& data);

/// -k and --radius.
SearchOptions search_options(const Arguments& arguments, std::size_t default_k);

}  // namespace tiervec::cli
