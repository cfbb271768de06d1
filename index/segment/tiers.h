// Puts each of an index's sections on the device that `--on` names for it.
#pragma once

#include <functional>
#include <map>

#include "index/config/settings.h"
#include "runtime/read_stream.h"
#include "storage/segment_files.h"
#include "storage/unit_sums.h"

namespace tiervec {

class Tiers {
 public:
  /// `on` is a list of DEVICE and SECTION=DEVICE. The bare device, or else "ssd", takes the sections not named.
  Tiers(std::span<const SegmentFiles> segments, std::string_view on, const DeviceOptions& options,
        const DeviceOpener& open = open_device, const TraceHook& trace = {}, Verify verify = Verify::kNever);

  Placed placed(const SegmentFiles& segment, std::string_view section) const;
  DeviceTraits traits(const Placed& placed) const { return devices_[placed.device]->traits(); }

  std::vector<Device*> devices() const;
  bool is_emulated() const;
  /// Enough that a core has work for as long as a read takes. More only crowd its caches.
  std::size_t queries_in_flight() const;

 private:
  std::vector<std::unique_ptr<Device>> devices_;
  std::vector<std::unique_ptr<UnitSums>> checks_;
  std::map<std::pair<std::size_t, std::string>, Placed> places_;
};

}  // namespace tiervec
