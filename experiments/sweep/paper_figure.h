// The one rule that turns a paper's figure into the test of a claim. docs/reproduction.md states it.
#pragma once

#include <optional>
#include <string_view>

namespace tiervec::sweep {

/// Bounds on the ratio of a claim's two sides.
struct PaperTest {
  std::optional<double> least_ratio;
  std::optional<double> most_ratio;
  bool is_saving = false;     ///< The paper gives 1 − the ratio, as a percentage.
  bool is_best_case = false;  ///< The paper gives only its best case, so ours is judged by its best too.
};

/// Takes "2×", "1.2× to 1.6×", "62% to 80% less", any of those after "up to", "at least 1×", "at most 1.4×" and
/// "no less". It refuses any other text.
PaperTest test_for(std::string_view figure);

}  // namespace tiervec::sweep
