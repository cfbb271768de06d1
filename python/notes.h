// Carries the library's notes to Python's logging. The thread that makes a note only queues it, since it may hold locks
// that a holder of the GIL is waiting for.
#pragma once

namespace tiervec::python {

/// Logs the notes that wait. It needs the GIL, and raises nothing.
void deliver_notes();

/// Sends notes to the logger "tiervec" until the interpreter exits.
void start_logging_notes();

}  // namespace tiervec::python
