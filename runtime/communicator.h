// The processes that share one build or one search, each with its own shards. Rank 0 leads; the others follow.
#pragma once

#include <string_view>
#include <vector>

#include "core/base/bytes.h"

namespace tiervec {

class Communicator {
 public:
  static constexpr std::string_view kCutShort = "a message from another rank ends early; do all run the same tiervec?";

  virtual ~Communicator() = default;
  virtual std::size_t rank() const = 0;
  virtual std::size_t size() const = 0;

  /// Does not wait. Messages from one rank to another arrive in the order they were sent.
  virtual void send(std::size_t to, std::vector<std::byte> message) = 0;
  virtual std::vector<std::byte> receive(std::size_t from) = 0;

  bool leads() const { return rank() == 0; }
  bool owns(std::size_t shard) const { return shard % size() == rank(); }

  void send_to_followers(const std::vector<std::byte>& message) {
    for (std::size_t to = 1; to < size(); ++to) send(to, message);
  }
};

/// A process is in one communicator for as long as it works, as it is in one MPI job. Until it joins one, it is alone.
Communicator& communicator();
void join(Communicator& others);

}  // namespace tiervec
