// What both ends of fabric:// share: the library itself, and an endpoint with all that it hangs on.
#pragma once

#include <rdma/fabric.h>
#include <rdma/fi_domain.h>

#include <string>

#include "backends/handle.h"
#include "backends/remote/socket.h"

namespace tiervec::fabric {

struct Closer {
  template <typename T>
  void operator()(T* object) const {
    fi_close(&object->fid);
  }
};

template <typename T>
using Owned = std::unique_ptr<T, Closer>;

void free_info(fi_info* info);

/// Refuses where libfabric is not installed.
void load_library();

/// Throws with libfabric's words where `result` is negative.
void require(long result, std::string_view action);

/// The best that libfabric has listed, or null. With `by_ip` it has IP addresses, and otherwise its own. An empty
/// `provider` is any. For `local` on loopback, only one that stays there will do: verbs answers that address with those
/// of its cards, and other hosts could then reach a server that asks for no token.
const fi_info* best_provider(const fi_info* listed, const SocketAddress& local, bool by_ip, std::string_view provider);

/// The version of its interface to ask a library of this version for. Under one before 1.18, EFA does not use the
/// card's own RDMA.
constexpr std::uint32_t interface_for(std::uint32_t library) {
  return library >= FI_VERSION(1, 18) ? FI_VERSION(1, 18) : FI_VERSION(1, 11);
}

/// A reliable endpoint without connections: the one kind that TCP, verbs, EFA and Slingshot all offer.
class Endpoint {
 public:
  /// An empty `provider` leaves the choice to libfabric and FI_PROVIDER.
  Endpoint(const SocketAddress& local, const std::string& provider, std::uint64_t capabilities, std::size_t depth);

  /// It stays registered until the endpoint is closed.
  fid_mr* register_memory(std::span<std::byte> memory, std::uint64_t access);

  std::string name() const;
  fi_addr_t add_peer(std::string name) const;

  /// A descriptor to sleep on, or -1 where there is work to do first, or the provider has none.
  int prepare_to_sleep() const;

  const fi_info& info() const { return *info_; }
  fid_ep* get() const { return endpoint_.get(); }
  fid_cq* completions() const { return completions_.get(); }

 private:
  // Closing the endpoint ends its transfers, so it comes before their memory is released; but memory that is bound to
  // an endpoint must be released first.
  Handle<fi_info, free_info> info_;
  Owned<fid_fabric> fabric_;
  Owned<fid_domain> domain_;
  Owned<fid_av> peers_;
  Owned<fid_cq> completions_;
  std::vector<Owned<fid_mr>> regions_;
  Owned<fid_ep> endpoint_;
  std::vector<Owned<fid_mr>> bound_regions_;
  int wait_descriptor_ = -1;
};

}  // namespace tiervec::fabric
