// Turns the devices that an experiment's file names into those that are opened.
#pragma once

#include <set>

#include "backends/emulator/profile.h"
#include "experiments/sweep/experiment.h"

namespace tiervec::sweep {

class DeviceNames {
 public:
  /// Paths in the file start at `folder`.
  DeviceNames(Path folder, const Overrides& overrides) : folder_(std::move(folder)), overrides_(overrides) {}

  /// A point with only its name and devices set, for each `on` of a [[series]] or [[probe]] and each combination of the
  /// values in its `profile`.
  std::vector<Point> points_of(const TomlTable& table);

  /// Gives the point the whole of its device, where that is one emulator, in place of its cores' share.
  void give_whole_device(Point& point);

  /// Refuses a replacement for a device that the file does not have.
  void check_replacements() const;

  /// Null if no profile is swept.
  const std::shared_ptr<TemporaryDirectory>& profiles() const { return profiles_; }

 private:
  Point point_on(const std::string& on);
  std::string resolved(std::string_view device) const;
  std::string profile_with(const std::string& device, const Options& changes);

  Path folder_;
  const Overrides& overrides_;
  std::set<std::string> seen_;
  std::shared_ptr<TemporaryDirectory> profiles_;
};

/// Every way to take one value of each key of each table under `key`. Without any, it is the one empty choice.
std::vector<Options> combinations(const TomlTable& owner, std::string_view key);

/// The devices in a list such as "graph=emu:nvm,ssd".
std::vector<std::string> devices_in(std::string_view on);

/// What an index is laid out for: the device or chain, or where sections are named, the last device.
std::string layout_target_of(const std::string& on);

/// That of a device that is one emulator.
std::optional<Profile> sole_profile(std::string_view on);

}  // namespace tiervec::sweep
