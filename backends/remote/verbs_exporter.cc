// The server's end of rdma://. It only accepts connections: the card answers reads by itself.
#ifdef TIERVEC_HAVE_RDMA
#include <algorithm>
#include <cerrno>
#include <map>
#include <set>

#include "backends/remote/protocol.h"
#include "backends/remote/rdmacm.h"
#include "core/base/error.h"

namespace tiervec::verbs {
namespace {

class VerbsExporter final : public Exporter {
 public:
  VerbsExporter(std::span<std::byte> memory, bool writable, SocketAddress local)
      : memory_(memory),
        access_(IBV_ACCESS_REMOTE_READ | (writable ? IBV_ACCESS_LOCAL_WRITE | IBV_ACCESS_REMOTE_WRITE : 0)) {
    if (rdma_bind_addr(listener_.get(), local.get()) != 0) {
      const std::string cause = describe_errno(errno);
      refuse("RDMA cannot listen on {}: {}; give the address of an RDMA interface", local.host(), cause);
    }
    require(rdma_listen(listener_.get(), SOMAXCONN) == 0, "listen");
    // On loopback the card is known only when a client comes.
    if (listener_->verbs != nullptr) card_of(listener_->verbs);
  }

  std::string admit(std::uint64_t client) override {
    admitted_.insert(client);
    return WireWriter().number(ntohs(rdma_get_src_port(listener_.get()))).number(client).as_string();
  }

  void dismiss(std::uint64_t client) override {
    admitted_.erase(client);
    std::erase_if(connections_, [&](const auto& entry) { return entry.second.client == client; });
  }

  int progress() override {
    while (const auto event = take_event(events_.get())) {
      if (event->type == RDMA_CM_EVENT_CONNECT_REQUEST) {
        accept(*event);
      } else if (event->type == RDMA_CM_EVENT_DEVICE_REMOVAL && event->id == listener_.get()) {
        fail("the RDMA device has been removed");
      } else if (event->type != RDMA_CM_EVENT_ESTABLISHED && event->type != RDMA_CM_EVENT_ADDR_CHANGE) {
        connections_.erase(event->id);
      }
    }
    return events_->fd;
  }

 private:
  struct Card {
    Domain domain;
    Completions completions;  // a queue pair must have one, though nothing is ever posted
    Region region;
    int most_reads = 0;
  };

  struct Connection {
    std::uint64_t client = 0;
    Id id;
    QueuePair queue_pair;
  };

  const Card& card_of(ibv_context* context) {
    if (const auto found = cards_.find(context); found != cards_.end()) return found->second;
    Card card{create_domain(context), create_completions(context, 1), nullptr, attributes_of(context).max_qp_rd_atom};
    card.region = register_memory(card.domain.get(), memory_, access_);
    return cards_.emplace(context, std::move(card)).first->second;
  }

  /// A memory key is short enough to guess, so a stranger must not get a connection at all.
  void accept(const Event& request) {
    Connection connection{request.private_data[0], Id(request.id)};
    try {
      if (!admitted_.contains(connection.client)) fail("an RDMA connection came without a handshake, and was rejected");
      const Card& card = card_of(request.id->verbs);
      connection.queue_pair = create_queue_pair(request.id, card.domain.get(), card.completions.get(), 1);
      const Grant grant{reinterpret_cast<std::uintptr_t>(memory_.data()), card.region->rkey};
      rdma_conn_param granted{.private_data = &grant,
                              .private_data_len = sizeof grant,
                              .responder_resources = static_cast<std::uint8_t>(
                                  std::min<int>(request.responder_resources, card.most_reads))};
      require(rdma_accept(request.id, &granted) == 0, "accept a connection");
      connections_.emplace(request.id, std::move(connection));
    } catch (const Error& error) {
      note_once(error.what());
      rdma_reject(request.id, nullptr, 0);
    }
  }

  std::span<std::byte> memory_;
  int access_;
  EventChannel events_ = open_event_channel();
  Id listener_ = create_id(events_.get());
  std::map<ibv_context*, Card> cards_;
  std::set<std::uint64_t> admitted_;
  std::map<rdma_cm_id*, Connection> connections_;
};

}  // namespace

std::unique_ptr<Exporter> expose(std::span<std::byte> memory, bool writable, const SocketAddress& local) {
  return std::make_unique<VerbsExporter>(memory, writable, local);
}

}  // namespace tiervec::verbs
#endif
