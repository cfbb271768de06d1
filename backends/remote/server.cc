#include "backends/remote/server.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <cerrno>
#include <set>
#include <thread>

#include "backends/memory.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "core/os/available_memory.h"
#include "core/os/random.h"

namespace tiervec {
namespace {

constexpr std::ptrdiff_t kMostHandshakes = 256;
constexpr std::chrono::milliseconds kLookInterval(1000);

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
  served_ = load({sections.begin(), sections.end()});
  expose_early();
}

Server::Server(CurrentSections current, const ServerOptions& options) : Server(options) {
  current_ = std::move(current);
  served_ = load(current_());
  expose_early();
}

std::shared_ptr<Server::Served> Server::load(std::vector<SectionFile> sections) {
  auto served = std::make_shared<Served>(Served{{.sections = std::move(sections)}});
  const Offer& offer = served->offer;
  if (encode(offer).size() > kMostOfferBytes - kPageBytes)
    refuse("{} sections are too many to serve", offer.sections.size());
  served->memory = load_in_dram(offer.sections);
  return served;
}

// Registering memory touches every page, which for a large pool takes longer than a client waits. So they are touched
// here, ahead of any client, and the pool is kept from then on.
std::shared_ptr<Server::Served> Server::clear_pool(std::shared_ptr<Served> pool) {
  std::ranges::fill(pool->memory.bytes(), std::byte{0});
  return pool;
}

void Server::follow() {
  next_look_ = deadline_in(kLookInterval);
  if (!current_ || loading_.valid()) return;
  try {
    std::vector<SectionFile> sections = current_();
    const auto is_same = [](const SectionFile& a, const SectionFile& b) {
      return a.name == b.name && a.size == b.size && a.checksum == b.checksum;
    };
    if (!std::ranges::equal(sections, served_->offer.sections, is_same))
      loading_ = std::async(std::launch::async, load, std::move(sections));
  } catch (const Error& error) {
    note_once(fmt::format("the server keeps the index as it was: {}", error.what()));
  }
}

void Server::finish_load() {
  if (!loading_.valid() || loading_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return;
  try {
    served_ = loading_.get();
    if (served_->offer.pool_bytes > 0) expose_early();
  } catch (const Error& error) {
    note_once(fmt::format("the server keeps what it had: {}", error.what()));
  }
  for (Client& client : clients_) {
    if (std::exchange(client.awaits_load, false)) client.unsent = encode(answer(client));
  }
}

Server::Server(std::uint64_t pool_bytes, const ServerOptions& options) : Server(options) {
  if (pool_bytes < kPageBytes) refuse("a pool needs at least {} bytes, not {}", kPageBytes, pool_bytes);
  if (const std::uint64_t room = available_memory(); pool_bytes > room) {
    refuse("a pool of {} does not fit the {} of memory that is available", format_bytes(pool_bytes),
           format_bytes(room));
  }
  served_->offer.pool_bytes = pool_bytes;
  served_->memory = Mapping::anonymous(pool_bytes);
  clear_pool(served_);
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
  auto found = served_->exporters.find(local.host());
  if (found == served_->exporters.end()) {
    auto exporter = transport_.expose(served_->memory.bytes(), served_->offer.pool_bytes > 0, local.with_port(0));
    found = served_->exporters.emplace(local.host(), std::move(exporter)).first;
  }
  return *found->second;
}

void Server::run() {
  std::vector<pollfd> watched;
  while (true) {
    if (milliseconds_until(next_look_) == 0) follow();
    finish_load();
    watched = {{stop_event_.get(), POLLIN, 0}, {listener_.get(), POLLIN, 0}};
    int wait_ms = loading_.valid() ? 5 : 100;  // a transport may have timers of its own
    std::set<Exporter*> exporters;
    for (const auto& [host, exporter] : served_->exporters) exporters.insert(exporter.get());
    for (const Client& client : clients_) {
      if (client.exporter != nullptr) exporters.insert(client.exporter);
      watched.push_back({client.socket.get(), static_cast<short>(client.unsent.empty() ? POLLIN : POLLOUT), 0});
      if (!client.is_settled()) wait_ms = std::min(wait_ms, milliseconds_until(client.deadline));
    }
    for (Exporter* exporter : exporters) {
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
  if (client.is_settled() || client.awaits_load) return false;  // it has hung up, or spoken out of turn
  if (client.received < sizeof(Hello)) {
    char* rest = reinterpret_cast<char*>(&client.hello) + client.received;
    const ssize_t got = ::recv(client.socket.get(), rest, sizeof(Hello) - client.received, 0);
    if (got <= 0) return got < 0 && is_passing(errno);
    client.received += got;
    if (client.hello.magic != expected_.magic) return false;
    if (client.received < sizeof(Hello)) return true;
    if (same_token(client.hello, expected_) || expected_.token == Hello().token) follow();
    client.awaits_load = loading_.valid();
    if (client.awaits_load) return true;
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
  if (served_->offer.pool_bytes > 0 && std::ranges::any_of(clients_, &Client::exporter)) {
    return {"its pool is in use by another client"};
  }
  try {
    Exporter& exporter = exporter_on(SocketAddress::local_of(client.socket));
    client.secret = random_number();
    Offer offer = served_->offer;
    offer.ticket = exporter.admit(client.secret);
    client.exporter = &exporter;
    client.served = served_;
    return offer;
  } catch (const Error& error) {
    note_once(error.what());
    return {error.what()};
  }
}

std::list<Server::Client>::iterator Server::drop(std::list<Client>::iterator client) {
  if (client->exporter != nullptr) client->exporter->dismiss(client->secret);
  if (client->exporter != nullptr && served_->offer.pool_bytes > 0) {
    // The next client gets zeros under a new key: it cannot read this one's data, nor be hit by its late writes.
    served_->exporters.clear();
    loading_ = std::async(std::launch::async, clear_pool, served_);
  }
  return clients_.erase(client);
}

}  // namespace tiervec
