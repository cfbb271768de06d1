#include "index/segment/tiers.h"

#include <algorithm>

#include "backends/cache/cached_device.h"
#include "backends/stripe/share_files.h"
#include "backends/tracing.h"
#include "core/base/error.h"

namespace tiervec {
namespace {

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

std::unique_ptr<UnitSums> sums_on(const TierPlan::Share& share, const SegmentFiles& files,
                                  const SectionFile& original) {
  if (!files.has(sums_of(share.section)) || !share.hot_pages.empty() || !stripe::has_share_files(share.device))
    return UnitSums::of(files, share.section);
  return std::make_unique<CopySums>(files, share.section, share.device, original);
}

/// Ids, attributes and checksums are not read through a query's stream.
bool is_looked_up(const TierPlan::Share& share) { return share.segment->section(share.section).home == Home::kDisk; }

}  // namespace

Tiers::Tiers(std::span<const SegmentFiles> segments, std::string_view on, const DeviceOptions& options,
             const DeviceOpener& open, const TraceHook& trace, Verify verify, std::uint64_t cache_bytes,
             const Path& heat_trace) {
  TierPlan plan = plan_tiers(segments, on, heat_trace);
  for (const auto& [section, device] : plan.homes)
    by_section_ += section.empty() ? std::string(device) : fmt::format(",{}={}", section, device);
  std::map<std::string_view, std::vector<TierPlan::Share>> shares_of;
  for (TierPlan::Share& share : plan.shares) shares_of[share.device].push_back(std::move(share));
  const std::size_t slow = shares_of.size() - shares_of.count("dram");
  std::deque<DeviceLoad> loads;
  for (const auto& [name, shares] : shares_of) {
    DeviceLoad& load = loads.emplace_back(shares, options);
    std::unique_ptr<Device>& opened = devices_.emplace_back(
        with_trace(open(name, load.files(), options), load.files(), load.with_section_offsets(trace)));
    std::vector<ScratchFile> scratch = load.release_scratch();
    if (!opened->traits().addressable) std::ranges::move(scratch, std::back_inserter(gathered_));
    if (cache_bytes > 0 && name != "dram") {
      auto cached = std::make_unique<CachedDevice>(std::move(opened), cache_bytes / slow);
      cached_.push_back(cached.get());
      cache_bytes_ += cache_bytes / slow;
      opened = std::move(cached);
    }
    add_sources(shares);
  }
  // The checksums of one device's sections may lie on another.
  for (std::uint32_t device = 0; const auto& [name, shares] : shares_of) {
    // Other devices verify a section as they load it. One on blocks reads the file, which may be damaged at any time.
    const bool verifies = verify == Verify::kAlways || (verify == Verify::kAuto && medium_of(name) == Medium::kBlock);
    add_sections(device, shares, loads[device], verifies);
    ++device;
  }
  for (auto& [name, section] : sections_) {
    std::ranges::sort(section.hot, {}, &HotExtent::first);
    section.home.hot = section.hot;
    section.home.name = name.second;
  }
}

void Tiers::add_sources(std::span<const TierPlan::Share> shares) {
  if (std::ranges::none_of(shares, is_looked_up)) return;
  Device& device = *devices_.back();
  const BlockingReader& reader = readers_.emplace_back(device);
  for (std::size_t i = 0; i < shares.size(); ++i) {
    if (is_looked_up(shares[i]))
      sources_[shares[i].segment->number()].emplace(shares[i].section, reader.source_at(device.offset_of(i)));
  }
}

void Tiers::add_sections(std::uint32_t device, std::span<const TierPlan::Share> shares, const DeviceLoad& load,
                         bool verifies) {
  for (std::size_t i = 0; i < shares.size(); ++i) {
    const TierPlan::Share& share = shares[i];
    if (is_looked_up(share)) continue;
    const SegmentFiles files = with_sources(*share.segment);
    // A section that was written for DRAM has only the checksum of its whole file.
    if (verifies && files.section(share.section).home == Home::kDram) files.verify(share.section);
    const Placed file{device, devices_[device]->offset_of(i),
                      verifies ? checks_.emplace_back(sums_on(share, files, load.files()[i])).get() : nullptr};
    Section& section = sections_[{files.number(), std::string(share.section)}];
    if (share.hot_pages.empty()) section.home = file;
    for (std::size_t range = 0; range < share.hot_pages.size(); ++range) {
      const std::uint64_t first = share.hot_pages[range].first * kPageBytes;
      section.hot.push_back({first, share.hot_pages[range].end * kPageBytes, file.device,
                             file.start + load.positions(i)[range] - first, file.check});
    }
  }
}

std::optional<Placed> Tiers::find(const SegmentFiles& segment, std::string_view section) const {
  const auto found = sections_.find({segment.number(), std::string(section)});
  return found != sections_.end() ? std::optional(found->second.home) : std::nullopt;
}

Placed Tiers::placed(const SegmentFiles& segment, std::string_view section) const {
  if (const std::optional<Placed> found = find(segment, section)) return *found;
  segment.damaged(section, "the manifest does not put it on a tier");
}

SegmentFiles Tiers::with_sources(const SegmentFiles& segment) const {
  return serves_lookups(segment) ? segment.with_sources(sources_.at(segment.number())) : segment;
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

std::size_t Tiers::queries_in_flight(const StreamShape& shape) const {
  std::uint32_t slowest = 0;
  for (const auto& device : devices_) slowest = std::max(slowest, device->traits().typical_latency_ns);
  if (slowest <= 100) return 2;
  if (slowest <= 1'000) return 4;
  if (slowest <= 10'000) return 8;
  // Each has a buffer for its reads. Where those are large, half as many queries keep a disk busy.
  constexpr std::uint64_t kLargeReadsBytes = 128 << 10;
  return shape.most_bytes < kLargeReadsBytes ? 32 : 16;
}

}  // namespace tiervec
