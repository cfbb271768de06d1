#ifdef TIERVEC_HAVE_FABRIC
#include "backends/remote/libfabric.h"

#include <netinet/in.h>
#include <rdma/fi_cm.h>
#include <rdma/fi_endpoint.h>
#include <rdma/fi_errno.h>

#include <algorithm>
#include <array>
#include <csignal>

#include "backends/remote/protocol.h"
#include "backends/remote/transport.h"
#include "core/base/error.h"
#include "core/os/random.h"
#include "core/os/shared_library.h"

namespace tiervec::fabric {
namespace {

using Info = Handle<fi_info, free_info>;

/// The psm libraries under libfabric take over SIGINT, SIGTERM and the signals of a crash as they load, so the handlers
/// are put back.
SharedLibrary open_library() {
  constexpr std::array kSignals = {SIGINT, SIGTERM, SIGSEGV, SIGBUS, SIGILL, SIGABRT};
  std::array<struct sigaction, kSignals.size()> before{};
  for (std::size_t i = 0; i < kSignals.size(); ++i) ::sigaction(kSignals[i], nullptr, &before[i]);
  SharedLibrary library({"libfabric.so.1"}, "fabric://", "libfabric1");
  for (std::size_t i = 0; i < kSignals.size(); ++i) ::sigaction(kSignals[i], &before[i], nullptr);
  return library;
}

/// The rest of libfabric's interface is inline, through tables in its objects.
struct Library {
  SharedLibrary file = open_library();
  decltype(fi_version)* version = file.find<decltype(fi_version)>("fi_version");
  decltype(fi_getinfo)* getinfo = file.find<decltype(fi_getinfo)>("fi_getinfo");
  decltype(fi_dupinfo)* dupinfo = file.find<decltype(fi_dupinfo)>("fi_dupinfo");
  decltype(fi_freeinfo)* freeinfo = file.find<decltype(fi_freeinfo)>("fi_freeinfo");
  decltype(fi_fabric)* fabric = file.find<decltype(fi_fabric)>("fi_fabric");
  decltype(fi_strerror)* strerror = file.find<decltype(fi_strerror)>("fi_strerror");
};

const Library& library() {
  static const Library loaded;
  return loaded;
}

bool uses_ip(const fi_info& info) {
  return info.addr_format == FI_SOCKADDR || info.addr_format == FI_SOCKADDR_IN || info.addr_format == FI_SOCKADDR_IN6;
}

std::string_view name_of(const fi_info& info) { return info.fabric_attr->prov_name; }

bool names_loopback(const void* address, std::size_t length) {
  SocketAddress found{.length = static_cast<socklen_t>(length)};
  if (address == nullptr || length < sizeof(sockaddr_in) || length > sizeof found.storage) return false;
  std::memcpy(&found.storage, address, length);
  return (found.storage.ss_family == AF_INET || found.storage.ss_family == AF_INET6) && found.is_loopback();
}

/// libfabric lists the best first. But the rxm layer over TCP sets aside some 85 MiB of message buffers for each
/// endpoint, and the TCP provider that does without it ("net" in libfabric 1.17) needs less than one.
bool replaces(const fi_info& later, const fi_info& earlier) {
  return name_of(earlier) == "tcp;ofi_rxm" && (name_of(later) == "tcp" || name_of(later) == "net");
}

/// A provider that binds to `local`; or else, as under FI_PROVIDER=efa, one with addresses of its own.
Info choose_provider(const SocketAddress& local, const std::string& provider, std::uint64_t capabilities) {
  const Info hints(library().dupinfo(nullptr));
  if (!hints) throw std::bad_alloc();
  hints->caps = FI_RMA | capabilities;
  hints->mode = FI_CONTEXT | FI_CONTEXT2;
  hints->ep_attr->type = FI_EP_RDM;
  hints->domain_attr->threading = FI_THREAD_DOMAIN;
  hints->domain_attr->mr_mode = FI_MR_LOCAL | FI_MR_VIRT_ADDR | FI_MR_ALLOCATED | FI_MR_PROV_KEY | FI_MR_ENDPOINT;
  if (!provider.empty()) hints->fabric_attr->prov_name = ::strdup(provider.c_str());
  const std::string host = local.host();
  for (const bool by_ip : {true, false}) {
    fi_info* first = nullptr;
    if (library().getinfo(interface_for(library().version()), by_ip ? host.c_str() : nullptr, nullptr,
                          by_ip ? FI_SOURCE : 0, hints.get(), &first) != 0)
      continue;
    const Info all(first);
    if (const fi_info* best = best_provider(first, local, by_ip, provider)) return Info(library().dupinfo(best));
  }
  refuse("libfabric has no provider{} for remote memory on {}; check FI_PROVIDER on both hosts{}",
         provider.empty() ? "" : " like the server's", host,
         local.is_loopback() ? "; a card needs an address beyond loopback, and a token" : "");
}

}  // namespace

const fi_info* best_provider(const fi_info* listed, const SocketAddress& local, bool by_ip, std::string_view provider) {
  const fi_info* best = nullptr;
  for (const fi_info* info = listed; info != nullptr; info = info->next) {
    if (uses_ip(*info) != by_ip || (!provider.empty() && name_of(*info) != provider)) continue;
    if (local.is_loopback() && !(by_ip && names_loopback(info->src_addr, info->src_addrlen))) continue;
    // Its target must know each initiator's address beforehand, and a server is told none.
    if (info->fabric_attr->name != nullptr && std::string_view(info->fabric_attr->name) == "efa-direct") continue;
    if (best == nullptr || replaces(*info, *best)) best = info;
  }
  return best;
}

void free_info(fi_info* info) { library().freeinfo(info); }

void load_library() { library(); }

void require(long result, std::string_view action) {
  if (result < 0) fail("libfabric cannot {}: {}", action, library().strerror(static_cast<int>(-result)));
}

Endpoint::Endpoint(const SocketAddress& local, const std::string& provider, std::uint64_t capabilities,
                   std::size_t depth)
    : info_(choose_provider(local, provider, capabilities)) {
  fid_fabric* fabric = nullptr;
  require(library().fabric(info_->fabric_attr, &fabric, nullptr), "open the fabric");
  fabric_.reset(fabric);
  fid_domain* domain = nullptr;
  require(fi_domain(fabric, info_.get(), &domain, nullptr), "open a domain");
  domain_.reset(domain);
  fi_av_attr peer_options{.type = info_->domain_attr->av_type};
  fid_av* peers = nullptr;
  require(fi_av_open(domain, &peer_options, &peers, nullptr), "open an address vector");
  peers_.reset(peers);

  fi_cq_attr queue_options{.size = depth, .format = FI_CQ_FORMAT_CONTEXT, .wait_obj = FI_WAIT_FD};
  fid_cq* completions = nullptr;
  if (fi_cq_open(domain, &queue_options, &completions, nullptr) != 0) {
    queue_options.wait_obj = FI_WAIT_NONE;
    require(fi_cq_open(domain, &queue_options, &completions, nullptr), "open a completion queue");
  }
  completions_.reset(completions);

  fid_ep* endpoint = nullptr;
  require(fi_endpoint(domain, info_.get(), &endpoint, nullptr), "open an endpoint");
  endpoint_.reset(endpoint);
  require(fi_ep_bind(endpoint, &peers->fid, 0), "bind an address vector");
  require(fi_ep_bind(endpoint, &completions->fid, FI_TRANSMIT | FI_RECV), "bind a completion queue");
  require(fi_enable(endpoint), "enable an endpoint");
  if (const std::string bound = name(); local.is_loopback() && !names_loopback(bound.data(), bound.size())) {
    refuse(
        "libfabric's provider {} would listen beyond {}; set FI_PROVIDER=tcp, or name an address beyond loopback and "
        "give a token",
        name_of(*info_), local.host());
  }
  if (queue_options.wait_obj == FI_WAIT_FD) fi_control(&completions->fid, FI_GETWAIT, &wait_descriptor_);
}

fid_mr* Endpoint::register_memory(std::span<std::byte> memory, std::uint64_t access) {
  // Where the key is ours to choose it is random, since it is all that keeps a stranger out.
  const std::size_t key_bytes = std::clamp<std::size_t>(info_->domain_attr->mr_key_size, 1, 8);
  const std::uint64_t key = random_number() >> (64 - 8 * key_bytes);
  fid_mr* region = nullptr;
  const int result = fi_mr_reg(domain_.get(), memory.data(), memory.size(), access, 0, key, 0, &region, nullptr);
  if (result != 0) fail_to_register(memory.size(), -result);
  const bool bound = (info_->domain_attr->mr_mode & FI_MR_ENDPOINT) != 0;
  (bound ? bound_regions_ : regions_).emplace_back(region);
  if (bound) {
    require(fi_mr_bind(region, &endpoint_->fid, 0), "bind memory to an endpoint");
    require(fi_mr_enable(region), "enable memory");
  }
  return region;
}

std::string Endpoint::name() const {
  std::string name(256, '\0');
  std::size_t length = name.size();
  require(fi_getname(&endpoint_->fid, name.data(), &length), "name an endpoint");
  name.resize(length);
  return name;
}

fi_addr_t Endpoint::add_peer(std::string name) const {
  name.resize(name.size() + 256);  // the provider reads as many bytes as its addresses have, whatever was sent
  fi_addr_t peer = FI_ADDR_NOTAVAIL;
  if (fi_av_insert(peers_.get(), name.data(), 1, &peer, 0, nullptr) != 1)
    fail("libfabric refuses the server's address");
  return peer;
}

int Endpoint::prepare_to_sleep() const {
  fid* queue = &completions_->fid;
  return wait_descriptor_ >= 0 && fi_trywait(fabric_.get(), &queue, 1) == FI_SUCCESS ? wait_descriptor_ : -1;
}

}  // namespace tiervec::fabric
#endif

#if defined(__SANITIZE_ADDRESS__) || defined(TIERVEC_FUZZ)
// The net provider of libfabric 1.17 loses about a kilobyte inside each endpoint that it makes. libpmem2 1.12
// loses 144 bytes for each mapping that it did not make itself. A program can have only one such list.
extern "C" const char* __lsan_default_suppressions() { return "leak:libfabric.so\nleak:libpmem2.so\n"; }
#endif
