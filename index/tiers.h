// Puts each of an index's sections on the device that `--on` names for it.
#pragma once

#include <functional>
#include <map>

#include "layout/segment_files.h"
#include "runtime/read_stream.h"

namespace tiervec {

using DeviceOpener =
    std::function<std::unique_ptr<Device>(std::string_view, std::span<const SectionFile>, const DeviceOptions&)>;

class Tiers {
 public:
  /// `on` is a list of DEVICE and SECTION=DEVICE. The bare device, or else "ssd", takes the sections not named.
  Tiers(std::span<const SegmentFiles> segments, std::string_view on, const DeviceOptions& options,
        const DeviceOpener& open);

  Placed placed(const SegmentFiles& segment, std::string_view section) const;
  DeviceTraits traits(const Placed& placed) const { return devices_[placed.device]->traits(); }

  std::vector<Device*> devices() const;
  bool is_emulated() const;
  std::uint32_t slowest_latency_ns() const;

 private:
  std::vector<std::unique_ptr<Device>> devices_;
  std::map<std::pair<std::size_t, std::string>, Placed> places_;
};

}  // namespace tiervec
