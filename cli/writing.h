// What the commands that write a whole index share.
#pragma once

#include <functional>

#include "cli/command.h"
#include "core/os/file.h"
#include "index/build.h"

namespace tiervec::cli {

std::vector<Parameter> with_layout_parameters(std::vector<Parameter> parameters);
LayoutOptions layout_options(const Arguments& arguments);

/// Describes the index that `write` leaves in the directory, and how long it took.
void write_and_report(const Arguments& arguments, const Path& directory, const std::function<BuildReport()>& write);

}  // namespace tiervec::cli
