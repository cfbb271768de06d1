// Both ends of fabric://, on libfabric's remote memory access.
#include "backends/remote/transport.h"
#include "backends/sections.h"

#ifdef TIERVEC_HAVE_FABRIC
#include <poll.h>
#include <rdma/fi_errno.h>
#include <rdma/fi_rma.h>

#include <algorithm>
#include <array>
#include <thread>

#include "backends/remote/libfabric.h"
#include "backends/remote/protocol.h"
#include "core/base/error.h"

namespace tiervec::fabric {
namespace {

struct Ticket {
  std::string provider;
  std::string endpoint;
  std::uint64_t address = 0;
  std::uint64_t key = 0;
};

Ticket decode_ticket(std::string_view bytes) {
  WireReader reader = read_answer(bytes);
  return {reader.text(), reader.text(), reader.number(), reader.number()};
}

/// Providers have many words for a peer that has gone.
int errno_of(long error) {
  if (error == FI_EACCES || error == FI_EKEYREJECTED || error == FI_ENOKEY) return EACCES;
  return error == FI_ETIMEDOUT || error == FI_ENOMEM || error == FI_EINVAL ? static_cast<int>(error) : ECONNRESET;
}

class FabricChannel final : public Channel {
 public:
  FabricChannel(const Route& route, const QueueOptions& options)
      : ticket_(decode_ticket(route.ticket)),
        contexts_(std::clamp(options.depth, 1U, 1U << 16)),
        endpoint_(route.local, ticket_.provider, FI_READ | FI_WRITE, contexts_.size()),
        server_(endpoint_.add_peer(ticket_.endpoint)) {
    depth_ = std::min(contexts_.size(), endpoint_.info().tx_attr->size);
    most_bytes_ = endpoint_.info().ep_attr->max_msg_size;
    greet(deadline_in(route.timeout));
    use(options.buffers);
  }

  std::size_t post(std::span<const Transfer> transfers) override {
    std::size_t count = 0;
    for (const Transfer& transfer : transfers) {
      const iovec local{transfer.local, transfer.length};
      const fi_rma_iov remote{ticket_.address + transfer.offset, transfer.length, ticket_.key};
      const fi_msg_rma message{&local, &descriptor_, 1, server_, &remote, 1, &contexts_[transfer.tag], 0};
      // A provider may hold back a request that has FI_MORE, and ring one doorbell for the batch.
      const std::uint64_t flags = FI_COMPLETION | (count + 1 < transfers.size() ? FI_MORE : 0);
      const ssize_t result = transfer.write ? fi_writemsg(endpoint_.get(), &message, flags | FI_DELIVERY_COMPLETE)
                                            : fi_readmsg(endpoint_.get(), &message, flags);
      if (result != 0 && result != -FI_EAGAIN) error_ = errno_of(-result);
      if (result != 0) break;
      ++count;
    }
    return count;
  }

  std::size_t poll(std::span<std::uint32_t> tags) override {
    std::array<fi_cq_entry, 64> entries;
    const ssize_t found = fi_cq_read(endpoint_.completions(), entries.data(), std::min(tags.size(), entries.size()));
    if (found == -FI_EAVAIL) {
      fi_cq_err_entry failure{};
      fi_cq_readerr(endpoint_.completions(), &failure, 0);
      error_ = errno_of(failure.err);
    } else if (found < 0 && found != -FI_EAGAIN) {
      error_ = errno_of(-found);
    }
    for (ssize_t i = 0; i < found; ++i) tags[i] = static_cast<fi_context2*>(entries[i].op_context) - contexts_.data();
    return std::max<ssize_t>(found, 0);
  }

  void rest() override {
    const int descriptor = endpoint_.prepare_to_sleep();
    if (descriptor < 0) return std::this_thread::yield();
    wait_for(descriptor, POLLIN, deadline_in(std::chrono::milliseconds(1)));
  }

 private:
  void use(std::span<std::byte> buffers) {
    if (buffers.empty() || (endpoint_.info().domain_attr->mr_mode & FI_MR_LOCAL) == 0) return;
    descriptor_ = fi_mr_desc(endpoint_.register_memory(buffers, FI_READ | FI_WRITE));
  }

  /// Providers connect at the first transfer. One made now keeps that wait, and its errors, out of the first query.
  void greet(Deadline deadline) {
    use(greeting_);
    const std::array transfer = {Transfer{.local = greeting_.data(), .length = 1}};
    std::array<std::uint32_t, 1> tag{};
    for (bool posted = false; poll(tag) == 0; rest()) {
      if (!posted && error_ == 0) posted = post(transfer) == 1;
      if (error_ == 0 && milliseconds_until(deadline) > 0) continue;
      fail(
          "libfabric cannot reach the server's memory: {}; its data port is not that of the handshake, and a firewall "
          "must let it through",
          describe_errno(error_ != 0 ? error_ : ETIMEDOUT));
    }
  }

  Ticket ticket_;
  std::vector<fi_context2> contexts_;  // by tag; the provider may use them until the endpoint is closed
  std::array<std::byte, 1> greeting_{};
  Endpoint endpoint_;
  fi_addr_t server_;
  void* descriptor_ = nullptr;
};

class FabricExporter final : public Exporter {
 public:
  FabricExporter(std::span<std::byte> memory, std::uint64_t access, const SocketAddress& local)
      : endpoint_(local, "", access, 64) {
    const bool by_address = (endpoint_.info().domain_attr->mr_mode & FI_MR_VIRT_ADDR) != 0;
    ticket_.list(std::string_view(endpoint_.info().fabric_attr->prov_name)).list(endpoint_.name());
    ticket_.number(by_address ? reinterpret_cast<std::uintptr_t>(memory.data()) : 0);
    ticket_.number(fi_mr_key(endpoint_.register_memory(memory, access)));
  }

  std::string admit(std::uint64_t /*client*/) override { return ticket_.as_string(); }

  /// The provider forgets a peer that has gone by itself.
  void dismiss(std::uint64_t /*client*/) override {}

  /// A provider in software answers reads inside this call. Errors are those of clients, who hear of them too.
  int progress() override {
    fi_cq_entry entry{};
    fi_cq_err_entry failure{};
    if (fi_cq_read(endpoint_.completions(), &entry, 1) == -FI_EAVAIL)
      fi_cq_readerr(endpoint_.completions(), &failure, 0);
    return endpoint_.prepare_to_sleep();
  }

 private:
  Endpoint endpoint_;
  WireWriter ticket_;
};

std::unique_ptr<Exporter> expose(std::span<std::byte> memory, bool writable, const SocketAddress& local) {
  return std::make_unique<FabricExporter>(memory, FI_REMOTE_READ | (writable ? FI_REMOTE_WRITE : 0), local);
}

std::unique_ptr<Channel> connect(const Route& route, const QueueOptions& options) {
  return std::make_unique<FabricChannel>(route, options);
}

}  // namespace
}  // namespace tiervec::fabric
#endif

namespace tiervec {

Transport fabric_transport() {
#ifdef TIERVEC_HAVE_FABRIC
  fabric::load_library();
  return {fabric::expose, fabric::connect, 30'000};
#else
  refuse_unbuilt("fabric://", "libfabric-dev");
#endif
}

}  // namespace tiervec
