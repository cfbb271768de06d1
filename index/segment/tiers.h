// Opens the devices that `--on` names, with the sections and the hot pages that each is to hold.
#pragma once

#include <deque>
#include <functional>
#include <map>

#include "core/os/scratch_file.h"
#include "index/config/settings.h"
#include "index/tiers/blocking_reader.h"
#include "index/tiers/device_load.h"
#include "runtime/read_stream.h"
#include "storage/segment_files.h"
#include "storage/unit_sums.h"

namespace tiervec {

class CachedDevice;

class Tiers {
 public:
  /// `on` and `heat_trace` are as for plan_tiers(). The devices other than DRAM share `cache_bytes` equally.
  Tiers(std::span<const SegmentFiles> segments, std::string_view on, const DeviceOptions& options,
        const DeviceOpener& open = open_device, const TraceHook& trace = {}, Verify verify = Verify::kNever,
        std::uint64_t cache_bytes = 0, const Path& heat_trace = {});

  std::optional<Placed> find(const SegmentFiles& segment, std::string_view section) const;
  /// For a section that must be on a tier.
  Placed placed(const SegmentFiles& segment, std::string_view section) const;
  /// Whether a device has some of the segment's ids, attributes or checksums.
  bool serves_lookups(const SegmentFiles& segment) const { return sources_.contains(segment.number()); }
  /// The same files, whose lookups then go to the devices. Nothing that is made from them may outlive this.
  SegmentFiles with_sources(const SegmentFiles& segment) const;
  /// Of the device that holds all of the section.
  DeviceTraits traits(const Placed& placed) const { return devices_[placed.device]->traits(); }

  /// Where each section lies whole, in the form of `on`, but with no sizes.
  const std::string& by_section() const { return by_section_; }
  std::vector<Device*> devices() const;
  bool is_emulated() const;
  /// Enough that a core has work for as long as a read takes. More only crowd its caches.
  std::size_t queries_in_flight(const StreamShape& shape) const;

  std::uint64_t cache_bytes() const { return cache_bytes_; }
  /// For when the sections' files have been changed in place. No read may be in flight.
  void clear_caches();

 private:
  struct Section {
    Placed home;
    std::vector<HotExtent> hot;
  };

  /// For the shares of the device that was opened last.
  void add_sources(std::span<const TierPlan::Share> shares);
  void add_sections(std::uint32_t device, std::span<const TierPlan::Share> shares, const DeviceLoad& load,
                    bool verifies);

  std::string by_section_;
  std::vector<ScratchFile> gathered_;
  std::vector<CachedDevice*> cached_;
  std::uint64_t cache_bytes_ = 0;
  std::vector<std::unique_ptr<Device>> devices_;
  std::deque<BlockingReader> readers_;
  std::map<std::size_t, SectionSources> sources_;  // by segment
  std::vector<std::unique_ptr<UnitSums>> checks_;
  std::map<std::pair<std::size_t, std::string>, Section> sections_;
};

}  // namespace tiervec
