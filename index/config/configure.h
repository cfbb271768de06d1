// Settles a kind and its options from the device, the preset and the user's own choices.
#pragma once

#include "index/config/settings.h"
#include "storage/manifest.h"

namespace tiervec {

Settings settings_for_build(const LayoutOptions& options, const VectorView& vectors);

/// What the build fixed is kept. So is the rest, unless a device or a preset is named.
Settings settings_for_relayout(const LayoutOptions& options, const Manifest& from);

/// Options that were added after the index was written take their defaults.
Settings stored_settings(const Manifest& manifest);

}  // namespace tiervec
