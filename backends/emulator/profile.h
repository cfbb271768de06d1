// The figures that describe a device to the emulator: built in, or read from a TOML file. See docs/emulator.md.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace tiervec {

class TomlTable;

struct Profile {
  enum class Kind {
    kMemory,  ///< Reached by loads: a read starts as it is enqueued.
    kRemote,  ///< Reached by requests, which start at the flush.
    kBlock,   ///< The same, and a disk.
  };

  Kind kind = Kind::kMemory;
  double latency_ns = 0;            ///< Of a read on an idle device, before its bytes flow.
  double gigabytes_per_second = 0;  ///< Also bytes a nanosecond.
  std::uint32_t granularity = 64;
  double request_ns = 0;      ///< The least time for which a read occupies the device.
  double overhead_bytes = 0;  ///< What a read sends besides its blocks.
  double cpu_ns = 0;          ///< What a read costs the worker.
  double batch_ns = 0;        ///< How long each submission occupies the device, beside its reads.
  std::uint32_t cores = 1;    ///< Of the host that a run stands for.
  bool share = true;          ///< Whether a run with fewer threads than `cores` gets only that share of the device.
  bool persistent = false;
  double submit_ns = 0;        ///< What each submission costs the worker, beside its reads.
  double tail_share = 0;       ///< Of the reads; they are late.
  double tail_ns = 0;          ///< How late, on average.
  double loads_in_flight = 0;  ///< The cache lines that a core can wait for at once. 0 is no limit.
  /// Whether it serves all that wait as one batch, and reports them together, as a virtual disk does. Then `batch_ns`
  /// is paid for each such batch.
  bool gathers = false;

  /// How long a read that moves so many bytes occupies the link. All that emulates, fits or prices a link asks this.
  double turn_ns(double bytes) const { return std::max(request_ns, (bytes + overhead_bytes) / gigabytes_per_second); }

  /// The part of the device that a run gets, in (0, 1].
  double share_for(std::size_t threads) const;

  bool operator==(const Profile&) const = default;
};

/// The profile of a device name: one that is built in, such as "emu:cxl", or "emu:FILE.toml".
Profile profile_of(std::string_view device);

/// The keys of a profile's file, over those of `base`.
Profile profile_in(const TomlTable& file, const std::optional<Profile>& base = {});

/// The text of a file that gives back this profile.
std::string to_toml(const Profile& profile);

}  // namespace tiervec
