#include "index/tiers/tier_plan.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/base/names.h"
#include "index/config/chain.h"
#include "storage/index_writer.h"

namespace tiervec {
namespace {

/// From the one that is read most for its size. Any other comes after them.
constexpr std::string_view kHottestSections[] = {"centroid_graph", "centroid_codes", "codes", "lists",
                                                 "fine_codes",     "postings",       "graph"};

constexpr std::string_view kGroups[] = {"centroids", "entry_points", "ids", "attributes", "checksums"};

/// Empty for a section that is in none.
std::string_view group_of(const SegmentFiles& segment, const SectionEntry& section) {
  const std::string_view name = section.name;
  if (name == "centroids" || name == "centroid_codes" || name == "centroid_graph") return "centroids";
  if (name == "entry_graph" || name == "entry_codes") return "entry_points";
  if (name == "sorted_ids" || name == "id_places" || (name == "place_ids" && section.home == Home::kDisk)) return "ids";
  if (name == "attributes") return "attributes";
  const bool has_sums_of_tier = std::ranges::any_of(segment.entry().sections, [&](const SectionEntry& other) {
    return other.home == Home::kTier && sums_of(other.name) == name;
  });
  return has_sums_of_tier ? "checksums" : "";
}

/// 0 where the segment does not have the section on a tier.
std::uint64_t pages_on_tier(const SegmentFiles& segment, std::string_view name) {
  const bool is_on_tier = segment.has(name) && segment.section(name).home == Home::kTier;
  return is_on_tier ? divide_up(segment.section(name).bytes, kPageBytes) : 0;
}

class TierPlanner {
 public:
  TierPlanner(std::span<const SegmentFiles> segments, Path trace) : segments_(segments), trace_(std::move(trace)) {
    for (const SegmentFiles& segment : segments) {
      raw_bytes_ += segment.count() * segment.manifest().vector_bytes();
      for (const SectionEntry& section : segment.entry().sections) {
        if (section.home == Home::kTier) bytes_of_section_[section.name] += section.bytes;
      }
    }
    for (const auto& [name, bytes] : bytes_of_section_) sections_.push_back(name);
    std::ranges::stable_sort(sections_, {},
                             [](std::string_view name) { return std::ranges::find(kHottestSections, name); });
  }

  TierPlan plan(std::string_view on) && {
    const Chain chain(place_named(on));
    place_groups();
    std::erase_if(sections_, [&](std::string_view section) { return plan_.homes.contains(section); });
    place_whole(chain);
    place_hot_pages(chain);
    return std::move(plan_);
  }

 private:
  /// Returns the parts of `on` that name no section.
  std::vector<std::string_view> place_named(std::string_view on) {
    std::vector<std::string_view> names = sections_;
    names.insert(names.end(), std::begin(kGroups), std::end(kGroups));
    std::vector<std::string_view> tiers;
    for (const std::string_view part : split(on, ',')) {
      const std::size_t mark = part.find_first_of("=:");  // a device's path may hold '=' too
      if (mark == std::string_view::npos || part[mark] != '=') {
        tiers.push_back(part);
        continue;
      }
      const std::string_view section = part.substr(0, mark);
      const std::string_view device = device_named(part.substr(mark + 1));
      if (!segments_.front().is_run()) choose("section on a tier", section, names);  // a run may lack one
      medium_of(device);  // refuses a wrong name before any device is loaded
      if (!plan_.homes.emplace(section, device).second) refuse("'{}' names two devices for {}", on, section);
    }
    if (tiers.empty()) tiers = {"ssd"};
    return tiers;
  }

  /// A section that would stay where it is, in DRAM or in its file, gets no share.
  void place_groups() {
    for (const SegmentFiles& segment : segments_) {
      for (const SectionEntry& section : segment.entry().sections) {
        const auto named = plan_.homes.find(group_of(segment, section));
        if (named == plan_.homes.end()) continue;
        if (section.home == Home::kTier) {
          plan_.homes.emplace(section.name, named->second);
        } else if (named->second != (section.home == Home::kDram ? "dram" : "ssd")) {
          plan_.shares.push_back({&segment, section.name, named->second});
        }
      }
    }
  }

  void place_whole(const Chain& chain) {
    std::vector<std::uint64_t> sizes;
    sizes.reserve(sections_.size());
    for (const std::string_view section : sections_) sizes.push_back(bytes_of_section_.at(section));
    const std::vector<std::string_view> placed = chain.place(sizes, raw_bytes_);
    plan_.homes[""] = chain.last();
    for (std::size_t i = 0; i < sections_.size(); ++i) plan_.homes[sections_[i]] = placed[i];
    for (const SegmentFiles& segment : segments_) {
      for (const SectionEntry& section : segment.entry().sections) {
        if (section.home == Home::kTier) plan_.shares.push_back({&segment, section.name, plan_.homes.at(section.name)});
      }
    }
  }

  void place_hot_pages(const Chain& chain) {
    const std::vector<Chain::Tier>& tiers = chain.tiers();
    std::vector<std::uint64_t> free_pages;
    for (const Chain::Tier& tier : std::span(tiers).first(tiers.size() - 1)) {
      std::uint64_t bytes = tier.size.bytes_beside(raw_bytes_);
      for (const std::string_view section : sections_)
        bytes -= plan_.homes.at(section) == tier.device ? bytes_of_section_.at(section) : 0;
      free_pages.push_back(bytes / kPageBytes);
    }
    for (const std::string_view section : sections_) {
      std::optional<PagePicker> picker;
      for (std::size_t tier = 0; tiers[tier].device != plan_.homes.at(section); ++tier) {
        if (free_pages[tier] == 0) continue;
        if (!picker) picker = picker_for(section);
        free_pages[tier] -= share_out(section, tiers[tier].device, picker->take(free_pages[tier]));
      }
    }
  }

  /// It numbers the pages of all segments end to end, so that a shard that is asked more gets more room.
  PagePicker picker_for(std::string_view section) {
    std::vector<HotSpan> spans;
    std::uint64_t before = 0;
    for (const SegmentFiles& segment : segments_) {
      const std::uint64_t pages = pages_on_tier(segment, section);
      if (pages == 0) continue;
      for (const HotSpan& span : trace_.empty() ? load_heat(segment, section) : traced(segment, section)) {
        if (span.first_page < pages && span.pages <= pages - span.first_page)
          spans.push_back({before + span.first_page, span.pages, span.heat});
      }
      keep_hottest(spans);
      before += pages;
    }
    return {before, std::move(spans)};
  }

  std::vector<HotSpan> traced(const SegmentFiles& segment, std::string_view section) {
    if (counters_.empty()) {
      counters_ = heat_of_trace(trace_);
      const auto is_known = [&](const auto& counter) {
        return bytes_of_section_.contains(std::string_view(counter.first).substr(0, counter.first.rfind('-')));
      };
      if (std::ranges::none_of(counters_, is_known)) {
        refuse("the trace {} has no read of a section of this index; record one with `tiervec search --trace`",
               trace_.string());
      }
    }
    return counters_[segment.listed_file(section).name].spans();
  }

  /// Divides a picker's ranges among the segments, and returns how many pages they hold.
  std::uint64_t share_out(std::string_view section, std::string_view device, std::span<const PageRange> ranges) {
    std::uint64_t taken = 0;
    std::uint64_t before = 0;
    for (const SegmentFiles& segment : segments_) {
      const std::uint64_t after = before + pages_on_tier(segment, section);
      std::vector<PageRange> own;
      for (const PageRange& range : ranges) {
        const PageRange common{std::max(range.first, before), std::min(range.end, after)};
        if (common.first >= common.end) continue;
        own.push_back({common.first - before, common.end - before});
        taken += common.size();
      }
      if (!own.empty()) plan_.shares.push_back({&segment, section, device, std::move(own)});
      before = after;
    }
    return taken;
  }

  std::span<const SegmentFiles> segments_;
  Path trace_;
  HeatCounters counters_;
  std::uint64_t raw_bytes_ = 0;
  std::map<std::string_view, std::uint64_t> bytes_of_section_;
  std::vector<std::string_view> sections_;  // from the hottest
  TierPlan plan_;
};

}  // namespace

TierPlan plan_tiers(std::span<const SegmentFiles> segments, std::string_view on, const Path& trace) {
  return TierPlanner(segments, trace).plan(on);
}

}  // namespace tiervec
