// All that differs between rdma:// and fabric://: how memory is exposed, and how its bytes are moved.
#pragma once

#include "backends/registry.h"
#include "backends/remote/socket.h"

namespace tiervec {

struct Transfer {
  std::uint64_t offset = 0;  ///< In the server's memory.
  std::byte* local = nullptr;
  std::uint32_t length = 0;
  std::uint32_t tag = 0;  ///< Below the channel's depth, and not shared with another that is out.
  bool write = false;
};

/// One worker's connection. Any failure breaks it for good. Once it is destroyed nothing touches its buffers.
class Channel {
 public:
  virtual ~Channel() = default;

  /// Starts the first few, or all, and returns how many. No more than depth() may be out.
  virtual std::size_t post(std::span<const Transfer> transfers) = 0;

  /// Gives the tags of finished transfers, without waiting.
  virtual std::size_t poll(std::span<std::uint32_t> tags) = 0;

  /// Gives up the processor for a millisecond at most, or until something may have finished.
  virtual void rest() = 0;

  std::uint32_t depth() const { return depth_; }
  std::uint64_t most_bytes() const { return most_bytes_; }

  /// 0, or the errno value that broke it.
  int error() const { return error_; }

 protected:
  std::uint32_t depth_ = 0;
  std::uint64_t most_bytes_ = 0;
  int error_ = 0;
};

/// The server's side: memory exposed on one local address. Destroying it ends all access.
class Exporter {
 public:
  virtual ~Exporter() = default;

  /// The ticket of a client that has shaken hands. `client` is a secret of its own.
  virtual std::string admit(std::uint64_t client) = 0;
  virtual void dismiss(std::uint64_t client) = 0;

  /// Does what is waiting to be done. Returns a descriptor that becomes readable when there is more, or -1 if it must
  /// be called again at once.
  virtual int progress() = 0;
};

/// What a client knows after the handshake.
struct Route {
  SocketAddress local;
  SocketAddress server;
  std::string ticket;
  std::chrono::milliseconds timeout;
};

struct Transport {
  std::unique_ptr<Exporter> (*expose)(std::span<std::byte> memory, bool writable, const SocketAddress& local);
  std::unique_ptr<Channel> (*connect)(const Route& route, const QueueOptions& options);
  std::uint32_t typical_latency_ns;
};

/// Each refuses, naming the package, where its library is missing.
Transport verbs_transport();
Transport fabric_transport();

Transport transport_of(const Location& location);

/// For memory that could not be registered; it says what to do about the memlock limit.
[[noreturn]] void fail_to_register(std::size_t bytes, int error);

}  // namespace tiervec
