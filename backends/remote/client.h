// The memory of a `tiervec serve`, as a device: "rdma://HOST:PORT" or "fabric://HOST:PORT".
#pragma once

#include "backends/remote/protocol.h"
#include "backends/remote/socket.h"

namespace tiervec {

inline bool is_remote(std::string_view name) { return name.starts_with("rdma:") || name.starts_with("fabric:"); }

/// Finds the sections in the index that is served there, or writes them to the pool.
std::unique_ptr<Device> open_remote(std::string_view name, Sections sections, const DeviceOptions& options);

/// What the server has, without using it.
Offer ask_server(std::string_view name, const DeviceOptions& options);

}  // namespace tiervec
