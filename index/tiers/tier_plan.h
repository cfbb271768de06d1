// Decides which pages of an index's sections each device holds.
#pragma once

#include "index/tiers/page_picker.h"

namespace tiervec {

/// Its names are views of `on` and of the segments' manifest.
struct TierPlan {
  /// What one device holds of one segment's section.
  struct Share {
    const SegmentFiles* segment = nullptr;
    std::string_view section;
    std::string_view device;
    /// Empty for the section's home, which holds all of it, and serves each read that no other share holds whole.
    std::vector<PageRange> hot_pages;
  };

  /// The home of each section or group, which is the same in all segments. The empty name stands for any other.
  std::map<std::string_view, std::string_view> homes;
  std::vector<Share> shares;
};

/// `on` is a list of SECTION=DEVICE, of GROUP=DEVICE, and of the tiers of a Chain. A group is "centroids",
/// "entry_points", "ids", "attributes" or "checksums"; its sections leave DRAM or their files only where it is named.
/// The chain, or else "ssd", takes the other sections whose home is a tier. Room that whole sections leave on a tier
/// goes to the hottest pages of those on later tiers: by the reads in `trace`, or by the stored heat if that is empty.
TierPlan plan_tiers(std::span<const SegmentFiles> segments, std::string_view on, const Path& trace);

}  // namespace tiervec
