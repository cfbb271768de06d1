// Moves a journal's patches into the section files, so that the log can start again. Only pages that changed are
// written. It may be cut short anywhere and repeated. Nobody may be reading with an older view of the log.
#pragma once

#include <optional>

#include "storage/directory.h"
#include "storage/segment_files.h"

namespace tiervec {

/// Once a page is written over, its old sums are gone. So this commit, which holds the new ones, goes into the log and
/// the journal first. There is none if they hold it already. A `throttled` step reads a page at a time.
std::optional<Commit> begin_checkpoint(const SegmentFiles& files, const Journal& journal, bool throttled);

/// Writes the pages, and returns the entry that is to be published.
SegmentEntry finish_checkpoint(const Directory& directory, const SegmentFiles& files, const Journal& journal,
                               bool throttled);

}  // namespace tiervec
