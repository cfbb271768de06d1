#include "index/tiers/heat.h"

#include <algorithm>

#include "backends/trace/trace_file.h"

namespace tiervec {
namespace {

std::string heat_section_of(std::string_view section) { return std::string(section) + "_heat"; }

}  // namespace

void keep_hottest(std::vector<HotSpan>& spans) {
  std::ranges::sort(spans, {}, [](const HotSpan& span) { return std::tuple(-span.heat, span.first_page, span.pages); });
  spans.resize(std::min(spans.size(), kMostHotSpans));
}

void HeatCounter::add(std::uint64_t offset, std::uint32_t bytes) {
  if (bytes > 0) ++reads_[{offset / kPageBytes, divide_up(offset + bytes, kPageBytes)}];
}

void HeatCounter::trim() {
  constexpr std::size_t kKeptSpans = 2 * kMostHotSpans;
  if (reads_.size() <= kKeptSpans) return;
  std::vector<std::pair<std::uint64_t, Pages>> ranked;
  ranked.reserve(reads_.size());
  for (const auto& [pages, reads] : reads_) ranked.emplace_back(reads, pages);
  std::ranges::nth_element(ranked, ranked.end() - kKeptSpans);
  ranked.resize(ranked.size() - kKeptSpans);
  for (const auto& [reads, pages] : ranked) reads_.erase(pages);
}

// Heat changes only where a span begins or ends, so it is summed over those borders and not page by page.
std::vector<HotSpan> HeatCounter::spans() const {
  constexpr std::uint64_t kPartsOfRead = 1 << 16;  // whole numbers add up exactly
  struct Border {
    std::uint64_t step = 0;  // modulo 2^64
    std::uint64_t heat_before = 0;
  };
  std::map<std::uint64_t, Border> borders;
  for (const auto& [pages, reads] : reads_) {
    const std::uint64_t each = reads * kPartsOfRead / (pages.second - pages.first);
    borders[pages.first].step += each;
    borders[pages.second].step -= each;
  }
  std::uint64_t last_page = 0;
  std::uint64_t level = 0;
  std::uint64_t total = 0;
  for (auto& [page, border] : borders) {
    total += level * (page - last_page);
    border.heat_before = total;
    level += border.step;
    last_page = page;
  }
  std::vector<HotSpan> spans;
  spans.reserve(reads_.size());
  for (const auto& [pages, reads] : reads_) {
    const std::uint64_t count = pages.second - pages.first;
    const std::uint64_t mean = (borders.at(pages.second).heat_before - borders.at(pages.first).heat_before) / count;
    spans.push_back({pages.first, static_cast<std::uint32_t>(count), static_cast<float>(mean) / kPartsOfRead});
  }
  keep_hottest(spans);
  return spans;
}

HeatCounters heat_of_trace(const Path& path) {
  HeatCounters counters;
  std::size_t reads = 0;
  trace::for_each_read(path, [&](std::string_view section, std::uint64_t offset, std::uint32_t bytes) {
    counters[std::string(section)].add(offset, bytes);
    if (++reads % kMostHotSpans != 0) return;
    for (auto& [name, counter] : counters) counter.trim();
  });
  return counters;
}

void write_heat(SegmentWriter& segment, std::string_view section, std::span<const HotSpan> spans) {
  segment.add(heat_section_of(section), Home::kDisk, std::as_bytes(spans));
}

std::vector<HotSpan> load_heat(const SegmentFiles& files, std::string_view section) {
  const std::string name = heat_section_of(section);
  if (!files.has(name)) return {};
  if (files.section(name).bytes > kMostHotSpans * sizeof(HotSpan)) files.damaged(name, "it has too many spans");
  const Resident stored = files.load(name);
  const std::span spans = stored.as<HotSpan>();
  if (!std::ranges::all_of(spans, [](const HotSpan& span) { return span.heat >= 0; }))
    files.damaged(name, "a span's heat is not a count of reads");
  return {spans.begin(), spans.end()};
}

}  // namespace tiervec
