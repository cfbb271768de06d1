// Included before Highway by every file of kernels. It leaves out the targets whose vectors have no fixed size, and
// those too old to be worth their compile time. It asks for AVX-512 with VNNI, which Highway leaves out by default.
#pragma once

#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#define HWY_WANT_AVX3_DL
