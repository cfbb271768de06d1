#include "index/tiers/page_picker.h"

#include <algorithm>

namespace tiervec {

PagePicker::PagePicker(std::uint64_t pages, std::vector<HotSpan> spans) : spans_(std::move(spans)) {
  if (pages > 0) free_[pages] = 0;
}

void PagePicker::claim(PageRange wanted, std::uint64_t& room, std::vector<PageRange>& taken) {
  while (room > 0 && wanted.first < wanted.end) {
    const auto found = free_.upper_bound(wanted.first);
    if (found == free_.end() || found->second >= wanted.end) return;
    const PageRange around{found->second, found->first};
    const std::uint64_t first = std::max(wanted.first, around.first);
    const PageRange range{first, first + std::min(room, std::min(wanted.end, around.end) - first)};
    free_.erase(found);
    if (around.first < range.first) free_[range.first] = around.first;
    if (range.end < around.end) free_[around.end] = range.end;
    taken.push_back(range);
    room -= range.size();
    wanted.first = range.end;
  }
}

std::vector<PageRange> PagePicker::take(std::uint64_t pages) {
  std::vector<PageRange> taken;
  for (const HotSpan& span : spans_) claim({span.first_page, span.first_page + span.pages}, pages, taken);
  std::vector<PageRange> gaps;
  gaps.reserve(free_.size());
  for (const auto& [end, first] : free_) gaps.push_back({first, end});
  std::ranges::stable_sort(gaps, {}, &PageRange::size);
  for (const PageRange& gap : gaps) claim(gap, pages, taken);

  std::ranges::sort(taken, {}, &PageRange::first);
  std::vector<PageRange> joined;
  for (const PageRange& range : taken) {
    if (joined.empty() || joined.back().end != range.first) joined.push_back(range);
    joined.back().end = range.end;
  }
  return joined;
}

}  // namespace tiervec
