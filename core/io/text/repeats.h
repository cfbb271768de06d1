// Finds a text that occurs twice among many, with 8 bytes of DRAM for each.
#pragma once

#include <functional>
#include <optional>
#include <string_view>
#include <utility>

namespace tiervec {

using VisitText = std::function<void(std::string_view)>;

/// The places of two equal texts, if any are. `for_each` visits all `count` in order, and may be called again.
std::optional<std::pair<std::size_t, std::size_t>> find_repeat(std::size_t count,
                                                               const std::function<void(const VisitText&)>& for_each);

}  // namespace tiervec
