// The public way to probe a device: one point of what `tiervec probe` measures.
#include "backends/probe/measure.h"
#include "backends/probe/target.h"
#include "backends/tracing.h"
#include "core/base/error.h"

namespace tiervec {

ProbeResult probe_device(std::string_view name, const ProbeOptions& options) {
  const auto require = [](std::string_view what, double value, double least, double most) {
    if (!(value >= least && value <= most))
      refuse("a probe's {} must be from {} to {}, not {}", what, least, most, value);
  };
  require("payload", options.payload, 1, 1 << 24);
  require("depth", options.depth, 1, 4096);
  require("threads", options.threads, 1, 1024);
  require("seconds", options.seconds, 0, 3600);
  require("size", static_cast<double>(options.size), kPageBytes, 0x1p50);
  probe::Target target = probe::open_target(name, round_up(options.size, kPageBytes), options.threads);
  const std::unique_ptr<Device> device =
      with_trace(std::move(target.device), std::array{SectionFile{"probe", {}, target.size}}, options.trace);
  const probe::Measurement found = probe::measure(
      *device, target.size, {options.payload, options.depth, options.threads}, options.seconds, 0, real_clock());
  return {found.iops, found.bytes_per_second, found.latency_ns / 1e3, device->traits().emulated};
}

}  // namespace tiervec
