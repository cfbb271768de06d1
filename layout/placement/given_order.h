// Placements from outside the tree: a plug-in's, or the order of ids in a file.
#pragma once

#include "core/base/plugged_in.h"
#include "layout/placement/placement.h"
#include "tiervec/plugin.h"

namespace tiervec {

inline constexpr std::string_view kFilePrefix = "file:";

inline bool is_from_outside(std::string_view placement) {
  return placement.starts_with(kPluginPrefix) || placement.starts_with(kFilePrefix);
}

PluggedIn<PlacementRule>& placement_rules();

/// For "plugin:NAME" or "file:PATH". The file has ids, divided by white space. Nodes that it does not name come last,
/// and ids that are not in the graph are passed over.
PlacementRule placement_named(std::string_view option);

/// It refuses an order that does not have each node once.
Pages place_by_rule(const PlacementRule& rule, const GraphView& graph, std::size_t capacity);

}  // namespace tiervec
