#include "backends/remote/socket.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>

#include "backends/handle.h"
#include "core/base/error.h"

namespace tiervec {
namespace {

// Both kinds of address keep the port in the same place.
constexpr std::size_t kPortPlace = offsetof(sockaddr_in, sin_port);
static_assert(kPortPlace == offsetof(sockaddr_in6, sin6_port));

void set_option(const Descriptor& socket, int level, int option, int value) {
  ::setsockopt(socket.get(), level, option, &value, sizeof value);
}

Descriptor socket_for(const SocketAddress& address) {
  return Descriptor(::socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

/// Returns 0 or an errno value.
int try_to_connect(const Descriptor& socket, SocketAddress address, Deadline deadline) {
  if (!socket.is_open()) return errno;
  if (::connect(socket.get(), address.get(), address.length) != 0 && errno != EINPROGRESS) return errno;
  if (!wait_for(socket.get(), POLLOUT, deadline)) return ETIMEDOUT;
  int error = 0;
  socklen_t length = sizeof error;
  return ::getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &length) == 0 ? error : errno;
}

}  // namespace

int milliseconds_until(Deadline deadline) {
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
  return static_cast<int>(std::clamp<std::int64_t>(left.count(), 0, 1 << 30));
}

bool wait_for(int descriptor, short events, Deadline deadline) {
  pollfd watched{descriptor, events, 0};
  int ready = 0;
  do {
    ready = ::poll(&watched, 1, milliseconds_until(deadline));
  } while (ready < 0 && errno == EINTR);
  return ready > 0;
}

Location parse_location(std::string_view name) {
  const auto wrong = [&] {
    refuse("'{}' should be like rdma://HOST:PORT or fabric://[IPV6]:PORT, with a port up to 65535", name);
  };
  const std::size_t scheme_end = name.find("://");
  if (scheme_end == std::string_view::npos) wrong();
  Location location{std::string(name.substr(0, scheme_end))};
  std::string_view rest = name.substr(scheme_end + 3);
  const bool bracketed = rest.starts_with('[');
  if (bracketed && rest.find(']') == std::string_view::npos) wrong();
  std::string_view host = rest.substr(0, bracketed ? rest.find(']') + 1 : rest.find(':'));
  rest.remove_prefix(host.size());
  if (bracketed) host = host.substr(1, host.size() - 2);
  if (!host.empty()) location.host = host;
  if (rest.empty()) return location;
  const auto [end, error] = std::from_chars(rest.data() + 1, rest.data() + rest.size(), location.port);
  if (rest[0] != ':' || error != std::errc() || end != rest.data() + rest.size()) wrong();
  return location;
}

SocketAddress SocketAddress::local_of(const Descriptor& socket) {
  SocketAddress address;
  if (::getsockname(socket.get(), address.get(), &address.length) != 0) fail("getsockname: {}", describe_errno(errno));
  return address;
}

SocketAddress SocketAddress::peer_of(const Descriptor& socket) {
  SocketAddress address;
  if (::getpeername(socket.get(), address.get(), &address.length) != 0) fail("getpeername: {}", describe_errno(errno));
  return address;
}

std::string SocketAddress::host() const {
  std::array<char, NI_MAXHOST> text{};
  ::getnameinfo(reinterpret_cast<const sockaddr*>(&storage), length, text.data(), text.size(), nullptr, 0,
                NI_NUMERICHOST);
  return text.data();
}

std::uint16_t SocketAddress::port() const {
  return ntohs(load<std::uint16_t>(reinterpret_cast<const std::byte*>(&storage) + kPortPlace));
}

SocketAddress SocketAddress::with_port(std::uint16_t port) const {
  SocketAddress address = *this;
  store<std::uint16_t>(reinterpret_cast<std::byte*>(&address.storage) + kPortPlace, htons(port));
  return address;
}

bool SocketAddress::is_loopback() const { return host().starts_with("127.") || host() == "::1"; }
bool SocketAddress::is_wildcard() const { return host() == "0.0.0.0" || host() == "::"; }

std::vector<SocketAddress> resolve(const Location& location) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (const int error = ::getaddrinfo(location.host.c_str(), nullptr, &hints, &first); error != 0) {
    refuse("cannot find host '{}': {}", location.host, ::gai_strerror(error));
  }
  const Handle<addrinfo, ::freeaddrinfo> owner(first);
  std::vector<SocketAddress> addresses;
  for (const addrinfo* found = first; found != nullptr; found = found->ai_next) {
    SocketAddress address{.length = found->ai_addrlen};
    std::memcpy(&address.storage, found->ai_addr, found->ai_addrlen);
    addresses.push_back(address.with_port(location.port));
  }
  std::ranges::stable_sort(addresses, {}, &SocketAddress::length);
  return addresses;
}

Descriptor listen_on(std::string_view name, SocketAddress address) {
  Descriptor socket = socket_for(address);
  if (!socket.is_open()) fail("cannot listen on {}: {}", name, describe_errno(errno));
  set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
  // The transports cannot bind to an IPv4 address that is mapped into IPv6.
  if (address.storage.ss_family == AF_INET6) set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 1);
  if (::bind(socket.get(), address.get(), address.length) != 0 || ::listen(socket.get(), SOMAXCONN) != 0) {
    refuse("cannot listen on {}: {}", name, describe_errno(errno));
  }
  return socket;
}

Descriptor connect_to(std::string_view name, const Location& location, Deadline deadline) {
  int error = 0;
  for (const SocketAddress& address : resolve(location)) {
    Descriptor socket = socket_for(address);
    error = try_to_connect(socket, address, deadline);
    if (error != 0) continue;
    keep_alive(socket);
    return socket;
  }
  fail("cannot reach {}: {}; is 'tiervec serve' listening there?", name, describe_errno(error));
}

void keep_alive(const Descriptor& socket) {
  set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
  set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, 10);
  set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, 5);
  set_option(socket, IPPROTO_TCP, TCP_KEEPCNT, 3);
  set_option(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, 25'000);
}

}  // namespace tiervec
