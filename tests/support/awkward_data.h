// Seeded data sets that are ordinary for users and hard for codes.
#pragma once

#include "tests/support/vectors.h"

namespace tiervec::test {

struct AwkwardData {
  Vectors base;
  Vectors queries;
};

/// Easy data: overlapping topics in 16 hidden dimensions. Sets of different seeds are alike.
std::vector<float> topic_values(std::size_t count, std::size_t dimension, unsigned seed);

/// The last fifth of the rows, and all the queries, mark one column as missing with -999.
AwkwardData far_minority(std::size_t count);

/// Positions on the globe in kilometres, in towns of `town_size` that are about a kilometre wide.
AwkwardData globe(std::size_t count, std::size_t town_size);

/// Groups of a thousand near-duplicates, with the queries among them, after some `ordinary` rows.
AwkwardData near_duplicates(std::size_t groups, std::size_t ordinary);

/// The rows from `unshifted` on, and all the queries, are moved by `shift` in every dimension.
AwkwardData shifted_tail(std::size_t count, std::size_t unshifted, float shift);

}  // namespace tiervec::test
