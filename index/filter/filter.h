// A condition on labels, such as `red AND (new OR NOT sold)`.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "index/segment/id_set.h"

namespace tiervec {

class Filter {
 public:
  /// NOT binds tightest, then AND, then OR. A label in double quotes may hold anything; a quote in it is doubled.
  /// Malformed text is refused, with the place of the fault.
  static Filter parse(std::string_view text);

  IdSet evaluate(const std::function<IdSet(std::string_view label)>& ids_with) const;

 private:
  class Parser;

  enum class Operation { kLabel, kNot, kAnd, kOr };
  struct Step {
    Operation operation = Operation::kLabel;
    std::string label;
  };

  std::vector<Step> steps_;  // in postfix order
};

}  // namespace tiervec
