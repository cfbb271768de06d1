#include "index/segment/tiers.h"

#include <algorithm>

#include "backends/cache/cached_device.h"
#include "backends/stripe/share_files.h"
#include "backends/tracing.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "index/config/chain.h"

namespace tiervec {
namespace {

/// From the one that is read most for its size. Any other comes after them.
constexpr std::string_view kHottestSections[] = {"codes", "lists", "fine_codes", "postings", "graph"};

/// The device of each section on a tier, which is the same in all segments. The empty name stands for any other.
std::map<std::string_view, std::string_view> place_sections(std::string_view on,
                                                            std::span<const SegmentFiles> segments) {
  std::map<std::string_view, std::uint64_t> bytes_of_section;
  std::uint64_t raw_bytes = 0;
  for (const SegmentFiles& segment : segments) {
    raw_bytes += segment.count() * segment.manifest().vector_bytes();
    for (const SectionEntry& section : segment.entry().sections) {
      if (section.home == Home::kTier) bytes_of_section[section.name] += section.bytes;
    }
  }
  std::vector<std::string_view> sections;
  sections.reserve(bytes_of_section.size());
  for (const auto& [name, bytes] : bytes_of_section) sections.push_back(name);

  const bool is_run = segments.front().is_run();
  std::map<std::string_view, std::string_view> devices;
  std::vector<std::string_view> tiers;
  for (const std::string_view part : split(on, ',')) {
    const std::size_t mark = part.find_first_of("=:");  // a device's path may hold '=' too
    if (mark == std::string_view::npos || part[mark] != '=') {
      tiers.push_back(part);
      continue;
    }
    const std::string_view section = part.substr(0, mark);
    const std::string_view device = device_named(part.substr(mark + 1));
    if (!is_run) choose("section on a tier", section, sections);  // a run may lack one of the index's
    medium_of(device);                                            // refuses a wrong name before any device is loaded
    if (!devices.emplace(section, device).second) refuse("'{}' names two devices for {}", on, section);
  }
  if (tiers.empty()) tiers = {"ssd"};
  const Chain chain(tiers);
  std::erase_if(sections, [&](std::string_view section) { return devices.contains(section); });
  std::ranges::stable_sort(sections, {},
                           [](std::string_view name) { return std::ranges::find(kHottestSections, name); });
  std::vector<std::uint64_t> sizes;
  sizes.reserve(sections.size());
  for (const std::string_view section : sections) sizes.push_back(bytes_of_section.at(section));
  const std::vector<std::string_view> placed = chain.place(sizes, raw_bytes);
  devices[""] = chain.last();
  for (std::size_t i = 0; i < sections.size(); ++i) devices[sections[i]] = placed[i];
  return devices;
}

/// Checks reads from a stripe's copy of a section. Where only the copy is damaged, the section's own file mends it.
class CopySums final : public UnitSums {
 public:
  CopySums(const SegmentFiles& files, std::string_view name, std::string_view device, SectionFile original)
      : UnitSums(files, name), device_(device), original_(std::move(original)), file_(File::open(original_.path)) {}

  void recover(std::uint64_t offset, std::uint32_t length, std::byte* buffer) const override {
    if (buffer == nullptr) fail_at(offset, length);
    const std::span sound(buffer, length);
    file_.read_at(offset, sound);
    verify(offset, sound);
    stripe::mend_shares(device_, original_, offset, sound);
  }

 private:
  std::string device_;
  SectionFile original_;
  File file_;  // kept open, since a merge may remove it
};

std::unique_ptr<UnitSums> sums_on(std::string_view device, const SegmentFiles& files, std::string_view name,
                                  const SectionFile& original) {
  if (!files.has(sums_of(name)) || !stripe::has_share_files(device)) return UnitSums::of(files, name);
  return std::make_unique<CopySums>(files, name, device, original);
}

}  // namespace

Tiers::Tiers(std::span<const SegmentFiles> segments, std::string_view on, const DeviceOptions& options,
             const DeviceOpener& open, const TraceHook& trace, Verify verify, std::uint64_t cache_bytes) {
  struct Load {
    std::vector<SectionFile> files;
    std::vector<std::pair<const SegmentFiles*, std::string>> sections;
  };
  const auto device_of = place_sections(on, segments);
  for (const auto& [section, device] : device_of)
    by_section_ += section.empty() ? std::string(device) : fmt::format(",{}={}", section, device);
  std::map<std::string_view, Load> loads;
  for (const SegmentFiles& segment : segments) {
    for (const SectionEntry& section : segment.entry().sections) {
      if (section.home != Home::kTier) continue;
      Load& load = loads[device_of.at(section.name)];
      load.files.push_back(segment.file_to_load(section.name));
      load.sections.emplace_back(&segment, section.name);
    }
  }
  const std::size_t slow = loads.size() - loads.count("dram");
  for (const auto& [name, load] : loads) {
    std::unique_ptr<Device>& opened =
        devices_.emplace_back(with_trace(open(name, load.files, options), load.files, trace));
    if (cache_bytes > 0 && name != "dram") {
      auto cached = std::make_unique<CachedDevice>(std::move(opened), cache_bytes / slow);
      cached_.push_back(cached.get());
      cache_bytes_ += cache_bytes / slow;
      opened = std::move(cached);
    }
    const Device& device = *opened;
    // Other devices verify a section as they load it. One on blocks reads the file, which may be damaged at any time.
    const bool verifies = verify == Verify::kAlways || (verify == Verify::kAuto && medium_of(name) == Medium::kBlock);
    for (std::size_t i = 0; i < load.sections.size(); ++i) {
      const auto& [segment, section] = load.sections[i];
      const ReadCheck* check =
          verifies ? checks_.emplace_back(sums_on(name, *segment, section, load.files[i])).get() : nullptr;
      places_[{segment->number(), section}] = {static_cast<std::uint32_t>(devices_.size() - 1), device.offset_of(i),
                                               check};
    }
  }
}

Placed Tiers::placed(const SegmentFiles& segment, std::string_view section) const {
  const auto found = places_.find({segment.number(), std::string(section)});
  if (found == places_.end()) segment.damaged(section, "the manifest does not put it on a tier");
  return found->second;
}

std::vector<Device*> Tiers::devices() const {
  std::vector<Device*> devices(devices_.size());
  std::ranges::transform(devices_, devices.begin(), &std::unique_ptr<Device>::get);
  return devices;
}

void Tiers::clear_caches() {
  for (CachedDevice* device : cached_) device->clear();
}

bool Tiers::is_emulated() const {
  return std::ranges::any_of(devices_, [](const auto& device) { return device->traits().emulated; });
}

std::size_t Tiers::queries_in_flight() const {
  std::uint32_t slowest = 0;
  for (const auto& device : devices_) slowest = std::max(slowest, device->traits().typical_latency_ns);
  if (slowest <= 100) return 2;
  if (slowest <= 1'000) return 4;
  return slowest <= 10'000 ? 8 : 32;
}

}  // namespace tiervec
