// The files that one device is opened with. A device takes whole files, so hot pages are gathered into a scratch file.
#pragma once

#include "core/os/scratch_file.h"
#include "index/tiers/tier_plan.h"

namespace tiervec {

class DeviceLoad {
 public:
  /// The shares are all of one device, and must outlive this. Pages are verified as they are gathered.
  DeviceLoad(std::span<const TierPlan::Share> shares, const DeviceOptions& options);

  /// One for each share.
  const std::vector<SectionFile>& files() const { return files_; }
  /// Where each range of a share's hot pages begins in its file, in bytes.
  const std::vector<std::uint64_t>& positions(std::size_t share) const { return positions_[share]; }

  /// A hook for the device, which tells `hook` the offsets in the sections and not those in the gathered files.
  TraceHook with_section_offsets(const TraceHook& hook) const;

  /// For a device that may read its files again.
  std::vector<ScratchFile> release_scratch() { return std::move(scratch_); }

 private:
  std::span<const TierPlan::Share> shares_;
  std::vector<SectionFile> files_;
  std::vector<std::vector<std::uint64_t>> positions_;
  std::vector<ScratchFile> scratch_;
};

}  // namespace tiervec
