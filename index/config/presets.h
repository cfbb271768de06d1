// The published systems, each as a set of options. Their sources are the files in presets/.
#pragma once

#include <string_view>
#include <vector>

#include "tiervec/tiervec.h"

namespace tiervec {

std::vector<std::string_view> preset_names();

/// An unknown name is refused, with the nearest.
Options preset_options(std::string_view name);

}  // namespace tiervec
