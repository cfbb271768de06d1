// What the functions that copy an index share: snapshot() and repair().
#pragma once

#include "core/os/file.h"

namespace tiervec {

/// Refuses a copy into the index's own directory.
void require_another(const Path& from, const Path& to);

}  // namespace tiervec
