#include "experiments/sweep/built_options.h"

#include "storage/manifest.h"

namespace tiervec::sweep {
namespace {

/// An option whose part a build may leave out or change.
struct Part {
  std::string_view key;
  bool is_built = false;
  std::string found;
};

double fact_of(const SegmentEntry& segment, std::string_view name) {
  const auto fact = segment.facts.find(name);
  return fact == segment.facts.end() ? 0 : fact->second;
}

Part codes_of(const SegmentEntry& segment, std::size_t asked_bytes) {
  const double bytes = fact_of(segment, "code_bytes");
  return {"code_bytes", asked_bytes == 0 || bytes == static_cast<double>(asked_bytes),
          fmt::format("its codes have {} bytes", bytes)};
}

/// Where memory is short, a build makes fewer and larger groups. Otherwise it loses only the few that end up empty.
Part groups_of(const SegmentEntry& segment, std::string_view key, std::string_view fact, std::size_t members) {
  constexpr double kLeastShareOfGroups = 0.9;
  const std::uint64_t asked = segment.count / members;
  const double groups = fact_of(segment, fact);
  return {key, groups + 1 >= kLeastShareOfGroups * static_cast<double>(asked),
          fmt::format("it has {} {}, not {}", groups, fact, asked)};
}

std::vector<Part> parts_of_graph(const Design& design, const SegmentEntry& segment) {
  const GraphOptions& options = design.settings.graph;
  const auto has = [&](std::string_view fact) { return fact_of(segment, fact) > 0; };
  const bool has_lists = std::ranges::count(segment.sections, "lists", &SectionEntry::name) > 0;
  const bool is_narrowed = fact_of(segment, "vector_bytes") < static_cast<double>(row_bytes(design.vectors()));
  return {{"layout", options.layout != GraphLayoutType::kResident || has_lists, "its lists are not in DRAM"},
          {"placement", options.keeps_order() || has("records_per_page"), "no nodes share a page"},
          {"storage", !options.scalar_bytes().has_value() || is_narrowed, "its vectors are as long as before"},
          {"quantizer",
           options.quantizer == nullptr || options.quantizer->stored_number == fact_of(segment, "codes_quantizer"),
           "its codes are of another quantizer"},
          codes_of(segment, options.code_bytes),
          {"neighbour_codes", !options.neighbour_codes || has("neighbour_code_bytes"), "its lists hold no codes"},
          {"fine_codes", options.fine_codes == FineCodes::kNone || has("fine_code_bytes"), "it has no fine codes"},
          {"filter_codes", !options.filter_codes || has("filter_code_bytes"), "it has one set of codes"},
          {"cache", options.cache == Cache::kNone || has("cached_nodes"), "it caches no node"},
          groups_of(segment, "posting_members", "postings", options.posting_members)};
}

std::vector<Part> parts_of_clusters(const Design& design, const SegmentEntry& segment) {
  const ClusterOptions& options = design.settings.cluster;
  return {groups_of(segment, "cluster_size", "clusters", options.cluster_size), codes_of(segment, options.code_bytes)};
}

}  // namespace

void check_built(const Design& design, const Path& index) {
  const auto parts_of = design.settings.kind == IndexKind::kGraph ? parts_of_graph : parts_of_clusters;
  for (const SegmentEntry& segment : read_manifest(index).segments) {
    std::string faults;
    for (const Part& part : parts_of(design, segment)) {
      const auto asked = design.required.find(std::string(part.key));
      if (asked == design.required.end() || part.is_built) continue;
      faults += fmt::format("{}={} is not built ({}); ", asked->first, asked->second, part.found);
    }
    if (!faults.empty()) fail("{}give the index more memory, or other options", faults);
  }
}

}  // namespace tiervec::sweep
