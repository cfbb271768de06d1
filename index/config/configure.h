// Finds the kind of index that options name, and the settings that an index has stored.
#pragma once

#include "index/config/settings.h"
#include "storage/manifest.h"

namespace tiervec {

/// The kind that is named, or else the first that has the layout that is named.
IndexKind kind_in(const Options& chosen, const Options& preset);

/// Options that were added after the index was written take their defaults.
Settings stored_settings(const Manifest& manifest);

}  // namespace tiervec
