// Moves the journal's patches into the section files, so that the log can start again.
#pragma once

#include "storage/index_writer.h"
#include "storage/log.h"
#include "storage/segment_files.h"

namespace tiervec {

/// Sections on a tier are written in place, and only their changed pages; the small others are written anew. It may be
/// cut short anywhere and repeated. Nobody may be reading with an older view of the log. `segment` starts with the
/// entry of `files`, and ends with the one that is to be published. A `throttled` one reads a page at a time.
void checkpoint(const SegmentFiles& files, Journal& journal, LogWriter& log, SegmentWriter& segment, bool throttled);

}  // namespace tiervec
