// Emulator profiles, as commands and experiments change them and tell of them.
#pragma once

#include "backends/emulator/profile.h"
#include "tiervec/tiervec.h"

namespace tiervec {

/// `changes` has keys and values of a profile's file.
Profile changed_profile(const Profile& base, const Options& changes);

/// The cores of the host that a run stands for, where its threads get only a share of an emulated device. If the
/// profiles disagree, it says so in a note, and gives the most.
std::optional<std::uint32_t> host_stood_for(std::span<const std::string> devices, std::size_t threads);

}  // namespace tiervec
