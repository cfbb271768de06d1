// Shows progress on standard error: a bar on a terminal, and elsewhere a line for each step that took a while.
#pragma once

#include "tiervec/types.h"

namespace tiervec::cli {

Progress progress_bar();

/// Erases a bar that an error left unfinished.
void clear_progress_bar();

}  // namespace tiervec::cli
