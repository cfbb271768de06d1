// Opens a device for probing, with something on it to read. It never writes over a user's data.
#pragma once

#include <optional>

#include "backends/emulator/profile.h"
#include "backends/sections.h"
#include "core/os/scratch_file.h"

namespace tiervec::probe {

struct Target {
  std::unique_ptr<Device> device;
  std::uint64_t size = 0;  ///< Of its first section.
  Medium medium = Medium::kDram;
  std::optional<Profile> emulated;
  double share = 1;                 ///< The part of an emulated device that the threads get.
  std::optional<ScratchFile> file;  ///< What was put on it. There is none where it is read as it is.
};

/// Takes every device name, and "ssd:DIR" for the disk under DIR; "ssd" is that under the current directory.
/// A served index and persistent memory are read as they are. The rest get `size` bytes from a file without a name.
Target open_target(std::string_view name, std::uint64_t size, std::size_t threads);

/// It refuses a name that open_target() would not know.
Medium medium_of_target(std::string_view name);

/// Fills a file with random bytes, which no disk can compress or leave unwritten.
SectionFile fill_randomly(const ScratchFile& file, std::uint64_t size);

/// Throws what opening the device would, as far as that shows without writing to it.
void check_reachable(std::string_view name);

}  // namespace tiervec::probe
