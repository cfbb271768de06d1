// The options' declarations as text: for --help, and for the tables of docs/options.md.
#pragma once

#include "index/config/option_group.h"

namespace tiervec {

/// Every option of either kind of index that can still be chosen at `stage`.
std::string option_help(Stage stage);

std::string markdown_table(std::span<const OptionSpec> specs);

}  // namespace tiervec
