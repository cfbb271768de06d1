// One search over several ranks. The leader sends batches of queries ahead, searches its own shards, and merges what
// the followers send back while they are at work on the next.
#pragma once

#include "index/engine/engine.h"

namespace tiervec {

Results lead_search(const Engine& own, const VectorView& queries, const SearchOptions& options);

/// Answers the leader's queries until it calls dismiss_followers().
void follow_searches(const Path& directory, const OpenOptions& options);

/// Returns once every follower has opened its shards, so that a first search is not timed with that.
void await_followers();
void dismiss_followers();

}  // namespace tiervec
