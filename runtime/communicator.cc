#include "runtime/communicator.h"

#include "core/base/error.h"

namespace tiervec {
namespace {

class Alone final : public Communicator {
 public:
  std::size_t rank() const override { return 0; }
  std::size_t size() const override { return 1; }
  void send(std::size_t to, std::vector<std::byte> /*message*/) override { fail("there is no rank {}", to); }
  std::vector<std::byte> receive(std::size_t from) override { fail("there is no rank {}", from); }
};

Communicator*& joined() {
  static Alone alone;
  static Communicator* current = &alone;
  return current;
}

}  // namespace

Communicator& communicator() { return *joined(); }
void join(Communicator& others) { joined() = &others; }

}  // namespace tiervec
