// Runs a check once for each instruction set that was compiled and that this CPU has.
#pragma once

#include <gtest/gtest.h>

#include "core/math/simd.h"
// core/simd.h must come first.
#include <hwy/targets.h>

namespace tiervec::test {

template <typename Check>
void on_every_simd_target(Check check) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    check();
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace tiervec::test
