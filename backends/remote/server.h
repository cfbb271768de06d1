// The memory node: it offers an index to many clients, read-only, or a pool that one client at a time fills.
#pragma once

#include <functional>
#include <future>
#include <list>
#include <map>

#include "backends/remote/protocol.h"
#include "backends/remote/transport.h"
#include "core/os/mapping.h"

namespace tiervec {

struct ServerOptions {
  std::string listen = "fabric://";  ///< With no host, on loopback. Port 0 takes any that is free.
  std::string token;                 ///< Needed on any address but loopback.
  std::chrono::milliseconds handshake_timeout{5000};
};

/// Once it is made, clients may connect; run() answers them.
class Server {
 public:
  using CurrentSections = std::function<std::vector<SectionFile>()>;

  Server(Sections sections, const ServerOptions& options);
  /// Follows an index: it asks for its sections now and then, and for each new client. Those that came before keep the
  /// memory that they had.
  Server(CurrentSections current, const ServerOptions& options);
  Server(std::uint64_t pool_bytes, const ServerOptions& options);

  /// The device name that clients use, with the port that was taken.
  std::string address() const;

  /// Serves until stop().
  void run();

  /// May be called from any thread, or a signal handler.
  void stop() const;

 private:
  /// One state of an index, or a pool.
  struct Served {
    Offer offer;
    Mapping memory;
    std::map<std::string, std::unique_ptr<Exporter>> exporters;  // by local address: a wildcard has several
  };

  struct Client {
    Descriptor socket;
    Deadline deadline;  ///< For the handshake, in both directions.
    Hello hello;
    std::size_t received = 0;
    std::string unsent;
    Exporter* exporter = nullptr;  ///< Set once it is admitted.
    std::shared_ptr<Served> served;
    bool awaits_load = false;
    std::uint64_t secret = 0;

    bool is_settled() const { return exporter != nullptr && unsent.empty(); }
  };

  explicit Server(const ServerOptions& options);
  static std::shared_ptr<Served> load(std::vector<SectionFile> sections);
  static std::shared_ptr<Served> clear_pool(std::shared_ptr<Served> pool);
  void follow();
  void finish_load();
  void expose_early();
  Exporter& exporter_on(const SocketAddress& local);
  void accept_client();
  bool converse(Client& client);
  Offer answer(Client& client);
  std::list<Client>::iterator drop(std::list<Client>::iterator client);

  Location location_;
  Transport transport_;
  Hello expected_;
  std::chrono::milliseconds handshake_timeout_;
  Descriptor listener_;
  Descriptor stop_event_;
  std::shared_ptr<Served> served_ = std::make_shared<Served>();
  CurrentSections current_;
  Deadline next_look_;
  std::future<std::shared_ptr<Served>> loading_;
  std::list<Client> clients_;  // oldest first
};

}  // namespace tiervec
