// Which pages of a section are read most: counted from reads, and stored as the section NAME_heat.
#pragma once

#include <map>
#include <vector>

#include "storage/index_writer.h"
#include "storage/segment_files.h"

namespace tiervec {

/// Only the hottest are kept, so heat takes the same DRAM and disk however large an index is.
inline constexpr std::size_t kMostHotSpans = 32768;

/// The pages that one read takes. They are placed together, since a part of them would not serve that read.
struct HotSpan {
  std::uint64_t first_page = 0;
  std::uint32_t pages = 0;
  float heat = 0;  ///< The mean reads of one of its pages, where a read is divided among its pages.
};

/// Sorts them from the hottest, and drops all after kMostHotSpans.
void keep_hottest(std::vector<HotSpan>& spans);

/// The reads of one section.
class HeatCounter {
 public:
  void add(std::uint64_t offset, std::uint32_t bytes);
  /// Forgets the spans that were read least, if there are many. The order of the reads between two calls does not
  /// matter.
  void trim();
  /// From the hottest.
  std::vector<HotSpan> spans() const;

 private:
  using Pages = std::pair<std::uint64_t, std::uint64_t>;  // the first, and the one after the last

  std::map<Pages, std::uint64_t> reads_;
};

/// By the names that sections have in a trace, as in "graph-0".
using HeatCounters = std::map<std::string, HeatCounter, std::less<>>;

/// Counts the reads in a file from `tiervec search --trace`.
HeatCounters heat_of_trace(const Path& path);

void write_heat(SegmentWriter& segment, std::string_view section, std::span<const HotSpan> spans);
/// Empty where none was stored.
std::vector<HotSpan> load_heat(const SegmentFiles& files, std::string_view section);

}  // namespace tiervec
