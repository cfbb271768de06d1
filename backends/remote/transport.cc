#include "backends/remote/transport.h"

#include <sys/resource.h>

#include <array>

#include "core/base/error.h"
#include "core/base/names.h"

namespace tiervec {

Transport transport_of(const Location& location) {
  constexpr std::array<std::string_view, 2> kSchemes = {"rdma", "fabric"};
  return choose("transport", location.scheme, kSchemes) == 0 ? verbs_transport() : fabric_transport();
}

void fail_to_register(std::size_t bytes, int error) {
  rlimit limit{};
  ::getrlimit(RLIMIT_MEMLOCK, &limit);
  fail("cannot register {} of memory: {}; it must fit under 'ulimit -l', which is {} (memlock in limits.conf)",
       format_bytes(bytes), describe_errno(error),
       limit.rlim_cur == RLIM_INFINITY ? "unlimited" : format_bytes(limit.rlim_cur));
}

}  // namespace tiervec
