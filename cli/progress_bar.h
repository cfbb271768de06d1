// Shows progress on standard error: a bar on a terminal, and elsewhere a line for each step that took a while.
#pragma once

#include "tiervec/types.h"

namespace tiervec::cli {

Progress progress_bar();

/// Erases a bar that an error left unfinished.
void clear_progress_bar();

/// Runs work that reports to `progress`. On SIGTERM or SIGINT the next report unwinds it, so that it removes its
/// scratch, and the process then ends by that signal.
void run_until_signal(Progress& progress, const std::function<void()>& work);

}  // namespace tiervec::cli
