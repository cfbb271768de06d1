// Has Python and matplotlib draw a run's figures, judge its claims and write its page.
#pragma once

#include "core/os/file.h"

namespace tiervec::sweep {

/// Returns false, with a note, where there is no Python with matplotlib. The results are whole without it.
bool write_report(const Path& folder);

}  // namespace tiervec::sweep
