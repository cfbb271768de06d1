#include "backends/remote/server.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <cerrno>
#include <thread>

#include "backends/memory.h"
#include "core/base/checksum.h"
#include "core/base/error.h"

namespace tiervec {
namespace {

constexpr std::ptrdiff_t kMostHandshakes = 256;

/// Takes the same time wherever they differ.
bool same_token(const Hello& one, const Hello& other) {
  volatile unsigned difference = 0;
  for (std::size_t i = 0; i < kMostTokenBytes; ++i) difference = difference | (one.token[i] ^ other.token[i]);
  return difference == 0;
}

bool is_passing(int error) { return error == EAGAIN || error == EINTR; }

}  // namespace

Server::Server(const ServerOptions& options)
    : location_(parse_location(options.listen)),
      transport_(transport_of(location_)),
      expected_(Hello::of(location_.scheme, options.token)),
      handshake_timeout_(options.handshake_timeout),
      stop_event_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (!stop_event_.is_open()) fail("cannot start the server: {}", describe_errno(errno));
  const SocketAddress address = resolve(location_).front();
  if (!address.is_loopback() && options.token.empty()) {
    refuse("to listen on {}, which is not loopback, give a token in TIERVEC_TOKEN or with --token-file",
           location_.host);
  }
  listener_ = listen_on(options.listen, address);
}

Server::Server(Sections sections, const ServerOptions& options) : Server(options) {
  offer_.sections.assign(sections.begin(), sections.end());
  if (encode(offer_).size() > kMostOfferBytes - kPageBytes)
    refuse("{} sections are too many to serve", sections.size());
  memory_ = load_in_dram(sections);
  const SectionMap map(sections);
  for (std::size_t i = 0; i < sections.size(); ++i) {
    require_checksum(sections[i], checksum_of(memory_.bytes().subspan(map.offset_of(i), sections[i].size)));
  }
  expose_early();
}

Server::Server(std::uint64_t pool_bytes, const ServerOptions& options) : Server(options) {
  if (pool_bytes < kPageBytes) refuse("a pool needs at least {} bytes, not {}", kPageBytes, pool_bytes);
  offer_.pool_bytes = pool_bytes;
  expose_early();
}

std::string Server::address() const {
  const SocketAddress local = SocketAddress::local_of(listener_);
  const std::string host = local.storage.ss_family == AF_INET6 ? "[" + local.host() + "]" : local.host();
  return fmt::format("{}://{}:{}", location_.scheme, host, local.port());
}

void Server::stop() const { ::eventfd_write(stop_event_.get(), 1); }

/// So that a missing card or a low memlock limit shows at the start, and not to the first client.
void Server::expose_early() {
  if (const SocketAddress local = SocketAddress::local_of(listener_); !local.is_wildcard()) exporter_on(local);
}

Exporter& Server::exporter_on(const SocketAddress& local) {
  if (memory_.size() == 0) memory_ = Mapping::anonymous(offer_.pool_bytes);
  auto found = exporters_.find(local.host());
  if (found == exporters_.end()) {
    auto exporter = transport_.expose(memory_.bytes(), offer_.pool_bytes > 0, local.with_port(0));
    found = exporters_.emplace(local.host(), std::move(exporter)).first;
  }
  return *found->second;
}

void Server::run() {
  std::vector<pollfd> watched;
  while (true) {
    watched = {{stop_event_.get(), POLLIN, 0}, {listener_.get(), POLLIN, 0}};
    int wait_ms = 100;  // a transport may have timers of its own
    for (const Client& client : clients_) {
      watched.push_back({client.socket.get(), static_cast<short>(client.unsent.empty() ? POLLIN : POLLOUT), 0});
      if (!client.is_settled()) wait_ms = std::min(wait_ms, milliseconds_until(client.deadline));
    }
    for (const auto& [host, exporter] : exporters_) {
      watched.push_back({exporter->progress(), POLLIN, 0});
      if (watched.back().fd < 0) wait_ms = 0;
    }
    if (::poll(watched.data(), watched.size(), wait_ms) < 0 && errno != EINTR) fail("poll: {}", describe_errno(errno));
    if (watched[0].revents != 0) return;
    auto event = watched.begin() + 2;
    for (auto client = clients_.begin(); client != clients_.end(); ++event) {
      const bool alive = event->revents == 0 || converse(*client);
      const bool in_time = client->is_settled() || milliseconds_until(client->deadline) > 0;
      client = alive && in_time ? std::next(client) : drop(client);
    }
    if (watched[1].revents != 0) accept_client();
  }
}

void Server::accept_client() {
  Descriptor socket(::accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  const bool exhausted = !socket.is_open() && (errno == EMFILE || errno == ENFILE);
  const auto is_stranger = [](const Client& client) { return client.exporter == nullptr; };
  const std::ptrdiff_t strangers = std::ranges::count_if(clients_, is_stranger);
  if (strangers >= (exhausted ? 1 : kMostHandshakes)) {
    drop(std::ranges::find_if(clients_, is_stranger));  // silent ones must not keep others out
  } else if (exhausted) {
    note_once("the server has run out of file descriptors; raise 'ulimit -n'");
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  if (!socket.is_open()) return;
  keep_alive(socket);
  clients_.push_back({.socket = std::move(socket), .deadline = deadline_in(handshake_timeout_)});
}

/// Returns whether to keep the client.
bool Server::converse(Client& client) {
  if (client.is_settled()) return false;  // it has hung up, or spoken out of turn
  if (client.received < sizeof(Hello)) {
    char* rest = reinterpret_cast<char*>(&client.hello) + client.received;
    const ssize_t got = ::recv(client.socket.get(), rest, sizeof(Hello) - client.received, 0);
    if (got <= 0) return got < 0 && is_passing(errno);
    client.received += got;
    if (client.hello.magic != expected_.magic) return false;
    if (client.received < sizeof(Hello)) return true;
    client.unsent = encode(answer(client));
  }
  const ssize_t sent = ::send(client.socket.get(), client.unsent.data(), client.unsent.size(), MSG_NOSIGNAL);
  if (sent < 0) return is_passing(errno);
  client.unsent.erase(0, sent);
  return client.exporter != nullptr || !client.unsent.empty();
}

Offer Server::answer(Client& client) {
  if (client.hello.version != expected_.version) return {"it runs another version of tiervec"};
  if (expected_.token != Hello().token && !same_token(client.hello, expected_)) {
    return {"the token is wrong or missing; set TIERVEC_TOKEN or TIERVEC_TOKEN_FILE to the server's"};
  }
  if (client.hello.scheme != expected_.scheme) return {fmt::format("it serves {}://", location_.scheme)};
  if (offer_.pool_bytes > 0 && std::ranges::any_of(clients_, &Client::exporter)) {
    return {"its pool is in use by another client"};
  }
  try {
    Exporter& exporter = exporter_on(SocketAddress::local_of(client.socket));
    client.secret = random_secret();
    Offer offer = offer_;
    offer.ticket = exporter.admit(client.secret);
    client.exporter = &exporter;
    return offer;
  } catch (const Error& error) {
    note_once(error.what());
    return {error.what()};
  }
}

std::list<Server::Client>::iterator Server::drop(std::list<Client>::iterator client) {
  if (client->exporter != nullptr) client->exporter->dismiss(client->secret);
  if (client->exporter != nullptr && offer_.pool_bytes > 0) {
    // The next client gets new memory under a new key: it cannot read this one's data, nor be hit by its late writes.
    exporters_.clear();
    memory_ = Mapping();
  }
  return clients_.erase(client);
}

}  // namespace tiervec
