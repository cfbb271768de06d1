// Hands out the pages of a section to one tier after another, the hottest first.
#pragma once

#include "index/tiers/heat.h"

namespace tiervec {

struct PageRange {
  std::uint64_t first = 0;
  std::uint64_t end = 0;

  std::uint64_t size() const { return end - first; }
  bool operator==(const PageRange&) const = default;
};

class PagePicker {
 public:
  /// `spans` come from the hottest.
  PagePicker(std::uint64_t pages, std::vector<HotSpan> spans);

  /// So many of the pages that have not been taken, or all of them. The ranges rise, and no two touch. Once the spans
  /// are used up, the shortest gaps between them follow: those lie where reads were densest, and they join ranges.
  std::vector<PageRange> take(std::uint64_t pages);

 private:
  /// Moves the free pages of `wanted` to `taken`, while there is room.
  void claim(PageRange wanted, std::uint64_t& room, std::vector<PageRange>& taken);

  std::vector<HotSpan> spans_;
  std::map<std::uint64_t, std::uint64_t> free_;  // the first page of each range, by its end
};

}  // namespace tiervec
