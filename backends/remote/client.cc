#include "backends/remote/client.h"

#include <poll.h>

#include <algorithm>
#include <cerrno>

#include "backends/remote/queue.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "core/os/mapping.h"
#include "core/threads/mutex.h"

namespace tiervec {
namespace {

/// A handshake that is done. The server keeps its offer open until this is destroyed.
class Handshake {
 public:
  Handshake(std::string_view name, std::chrono::milliseconds timeout) : name_(name), deadline_(deadline_in(timeout)) {
    const Location location = parse_location(name);
    const Hello hello = Hello::of(location.scheme, find_token());
    socket_ = connect_to(name, location, deadline_);
    if (::send(socket_.get(), &hello, sizeof hello, MSG_NOSIGNAL) != sizeof hello) hung_up();
    const std::string head = receive(16);
    const auto length = load<std::uint64_t>(&head[8]);
    if (!std::equal(hello.magic.begin(), hello.magic.end(), head.begin()) || length > kMostOfferBytes) {
      fail("{} is not a tiervec server", name);
    }
    offer_ = decode_offer(receive(length));
    if (!offer_.refusal.empty()) refuse("{} refused: {}", name, offer_.refusal);
  }

  const Descriptor& socket() const { return socket_; }
  const Offer& offer() const { return offer_; }

 private:
  [[noreturn]] void hung_up() const { fail("{} hung up in the handshake; is it a tiervec server?", name_); }

  std::string receive(std::size_t count) const {
    std::string bytes(count, '\0');
    for (std::size_t done = 0; done < count;) {
      if (!wait_for(socket_.get(), POLLIN, deadline_))
        fail("{} did not answer in time; is it a tiervec server?", name_);
      const ssize_t got = ::recv(socket_.get(), &bytes[done], count - done, 0);
      if (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR)) hung_up();
      done += std::max<ssize_t>(got, 0);
    }
    return bytes;
  }

  std::string name_;
  Deadline deadline_;
  Descriptor socket_;
  Offer offer_;
};

class RemoteDevice final : public MappedDevice {
 public:
  RemoteDevice(std::string_view name, Sections sections, const DeviceOptions& options, const Transport& transport)
      : MappedDevice(
            name, sections,
            {.granularity = kCacheLineBytes, .typical_latency_ns = transport.typical_latency_ns, .remote = true}),
        transport_(transport),
        sections_(sections.begin(), sections.end()),
        timeout_(options.timeout),
        link_(shake_hands()) {}

  /// A server that has gone may have been started again.
  std::unique_ptr<Queue> open_queue(const QueueOptions& options) override {
    const MutexLock lock(mutex_);
    try {
      if (link_->is_lost()) link_ = shake_hands();
    } catch (const Error& error) {
      fail("{}: {}; {}", name_, RemoteDevice::explain(ECONNRESET), error.what());
    }
    return connect(link_, options);
  }

  std::string explain(int error) const override {
    if (error == ECONNRESET) return "the server was lost; check that 'tiervec serve' runs";
    if (error == ETIMEDOUT) {
      return fmt::format("no answer came in {} ms; check the server and the network, and open the index again",
                         timeout_.count());
    }
    if (error == EACCES) return "the server denied access to its memory; open the index again";
    if (error == EMSGSIZE) return "the read is larger than the network card's largest message";
    return Device::explain(error);
  }

 private:
  /// It lasts as long as the queues that were opened on it.
  struct Link {
    Link(std::string_view name, std::chrono::milliseconds timeout)
        : handshake(name, timeout),
          route{SocketAddress::local_of(handshake.socket()), SocketAddress::peer_of(handshake.socket()),
                handshake.offer().ticket, timeout} {}

    bool is_lost() const { return wait_for(handshake.socket().get(), POLLIN, deadline_in({})); }

    Handshake handshake;
    Route route;
    std::vector<std::uint64_t> places;
  };

  std::shared_ptr<Link> shake_hands() const {
    auto link = std::make_shared<Link>(name_, timeout_);
    link->handshake.offer().pool_bytes > 0 ? fill_pool(link) : find_in_index(*link);
    return link;
  }

  std::unique_ptr<RemoteQueue> connect(const std::shared_ptr<Link>& link, const QueueOptions& options) const {
    try {
      if (link->is_lost()) fail("{}", RemoteDevice::explain(ECONNRESET));
      return std::make_unique<RemoteQueue>(transport_.connect(link->route, options), map_, link->places,
                                           std::shared_ptr<const Descriptor>(link, &link->handshake.socket()),
                                           timeout_);
    } catch (const Error& error) {
      fail("{}: {}", name_, error.what());
    }
  }

  void find_in_index(Link& link) const {
    const auto& served = link.handshake.offer().sections;
    const SectionMap served_map(served);
    for (const SectionFile& wanted : sections_) {
      const auto found = std::ranges::find_if(served, [&](const SectionFile& other) {
        return other.name == wanted.name && other.size == wanted.size && other.checksum == wanted.checksum;
      });
      if (found == served.end()) {
        refuse("{} serves another index: it has no section '{}' of {} bytes with checksum {:016x}", name_, wanted.name,
               wanted.size, wanted.checksum);
      }
      link.places.push_back(served_map.offset_of(found - served.begin()));
    }
  }

  void fill_pool(const std::shared_ptr<Link>& link) const {
    const Sections sections = sections_;
    require_files(sections);
    if (const std::uint64_t room = link->handshake.offer().pool_bytes; map_.size() > room) {
      refuse("{} has a pool of {}, and {} are needed; give the server a larger --size", name_, format_bytes(room),
             format_bytes(map_.size()));
    }
    for (std::size_t i = 0; i < sections.size(); ++i) link->places.push_back(map_.offset_of(i));
    if (map_.size() == 0) return;
    const Mapping chunk = Mapping::anonymous(1 << 20);
    const auto queue = connect(link, {.depth = 1, .buffers = chunk.bytes()});
    const auto move = [&](std::uint64_t offset, std::size_t length, bool write) {
      const int error = queue->transfer({offset, static_cast<std::uint32_t>(length), chunk.data()}, write);
      if (error != 0) fail("cannot load {} at byte {}: {}", name_, offset, RemoteDevice::explain(error));
    };
    stream_sections(sections, chunk.bytes().first(std::min<std::uint64_t>(chunk.size(), queue->most_bytes())),
                    [&](std::uint64_t offset, Bytes piece) { move(offset, piece.size(), true); });
    // A card may acknowledge a write before it is in memory. A read on the same connection waits until it is.
    move(map_.size() - 1, 1, false);
  }

  Transport transport_;
  std::vector<SectionFile> sections_;
  std::chrono::milliseconds timeout_;
  Mutex mutex_;
  std::shared_ptr<Link> link_ GUARDED_BY(mutex_);
};

}  // namespace

std::unique_ptr<Device> open_remote(std::string_view name, Sections sections, const DeviceOptions& options) {
  return std::make_unique<RemoteDevice>(name, sections, options, transport_of(parse_location(name)));
}

Offer ask_server(std::string_view name, const DeviceOptions& options) {
  return Handshake(name, options.timeout).offer();
}

}  // namespace tiervec
