// Addresses, and the TCP connection over which a client and a server shake hands.
#pragma once

#include <sys/socket.h>

#include <chrono>
#include <string>
#include <vector>

#include "core/os/file.h"

namespace tiervec {

using Deadline = std::chrono::steady_clock::time_point;

inline Deadline deadline_in(std::chrono::milliseconds time) { return std::chrono::steady_clock::now() + time; }

/// Rounded up, and never negative.
int milliseconds_until(Deadline deadline);

/// False if the deadline passes first. `events` are those of poll(2).
bool wait_for(int descriptor, short events, Deadline deadline);

/// "fabric://HOST:PORT", taken apart. An IPv6 address goes in brackets.
struct Location {
  std::string scheme;
  std::string host = "127.0.0.1";
  std::uint16_t port = 7733;
};

Location parse_location(std::string_view name);

struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t length = sizeof storage;

  static SocketAddress local_of(const Descriptor& socket);
  static SocketAddress peer_of(const Descriptor& socket);

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  std::string host() const;  ///< In digits.
  std::uint16_t port() const;
  SocketAddress with_port(std::uint16_t port) const;
  bool is_loopback() const;
  bool is_wildcard() const;
};

/// At least one address, IPv4 first.
std::vector<SocketAddress> resolve(const Location& location);

/// None of these sockets blocks. `name` is for errors.
Descriptor listen_on(std::string_view name, SocketAddress address);
Descriptor connect_to(std::string_view name, const Location& location, Deadline deadline);

/// Makes the kernel find out, within half a minute, that the peer's host has vanished.
void keep_alive(const Descriptor& socket);

}  // namespace tiervec
