// When a read that a query has requested goes to its device.
#pragma once

namespace tiervec {

enum class Loads {
  kPrefetched,  ///< At once, so that it travels while the thread computes.
  kBatched,     ///< On addressable memory, together with those of the thread's other queries, between their turns.
  kOnDemand,    ///< When the query needs its bytes, so that it overlaps with none of that query's work.
};

}  // namespace tiervec
