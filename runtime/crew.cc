#include "runtime/crew.h"

#include "core/error.h"

namespace tiervec {
namespace {

class Alone final : public Crew {
 public:
  std::size_t rank() const override { return 0; }
  std::size_t size() const override { return 1; }
  void send(std::size_t to, std::vector<std::byte> /*message*/) override { fail("there is no rank {}", to); }
  std::vector<std::byte> receive(std::size_t from) override { fail("there is no rank {}", from); }
};

Crew*& joined() {
  static Alone alone;
  static Crew* current = &alone;
  return current;
}

}  // namespace

Crew& crew() { return *joined(); }
void join(Crew& others) { joined() = &others; }

}  // namespace tiervec
