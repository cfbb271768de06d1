// Finds a device by its name, among those that are built in and those that a program has registered.
#pragma once

#include "core/os/file.h"
#include "tiervec/device.h"

namespace tiervec {

/// The device that a usual other name stands for, such as "ssd" for "nvme", unless a program has registered that name.
std::string_view device_named(std::string_view name);

/// The members of a stripe such as "numa:2+numa:3", or else the one name. A '+' inside a path divides nothing.
std::vector<std::string_view> members_of(std::string_view name);

/// What kind of medium a name stands for, found without opening the device. A wrong name is refused.
Medium medium_of(std::string_view name);

}  // namespace tiervec
