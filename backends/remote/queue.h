// A queue over a channel of either transport: batching, time-outs, and what happens when the server is lost.
#pragma once

#include <optional>

#include "backends/remote/transport.h"
#include "backends/sections.h"

namespace tiervec {

class RemoteQueue final : public Queue {
 public:
  /// Section i of `map` lies at `places[i]` on the server. `lifeline` is the handshake's socket.
  RemoteQueue(std::unique_ptr<Channel> channel, const SectionMap& map, std::span<const std::uint64_t> places,
              std::shared_ptr<const Descriptor> lifeline, std::chrono::milliseconds timeout);

  Enqueued enqueue(Read& read) override { return start(read, false); }
  void flush() override;
  std::size_t reap(std::span<Read*> done, bool wait) override;

  /// Writes the buffer to the server, or reads it, on an empty queue, and waits. Returns 0 or an errno value.
  int transfer(Read request, bool write);

  std::uint64_t most_bytes() const { return most_bytes_; }

 private:
  Enqueued start(Read& read, bool write);
  std::size_t collect(std::span<Read*> done);
  void bear_silence(bool wait);
  void break_off(int error);
  Read* retire(std::uint32_t tag);

  std::unique_ptr<Channel> channel_;  // null once broken
  const SectionMap& map_;
  std::span<const std::uint64_t> places_;
  std::shared_ptr<const Descriptor> lifeline_;
  std::chrono::milliseconds timeout_;
  std::uint64_t most_bytes_;
  std::vector<Read*> pending_;  // by tag
  std::vector<std::uint32_t> free_tags_;
  std::vector<std::uint32_t> finished_tags_;
  std::vector<Transfer> unsent_;
  std::optional<Deadline> silent_since_;
  int error_ = 0;
};

}  // namespace tiervec
