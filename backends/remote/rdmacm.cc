#include "backends/remote/transport.h"
#include "backends/sections.h"

#ifdef TIERVEC_HAVE_RDMA
#include <fcntl.h>

#include <algorithm>
#include <cerrno>

#include "backends/remote/rdmacm.h"
#include "core/base/error.h"

namespace tiervec::verbs {

void close_queue_pair(rdma_cm_id* id) {
  rdma_disconnect(id);  // fails, harmlessly, on one that never connected
  rdma_destroy_qp(id);
}

void require(bool succeeded, std::string_view action) {
  if (succeeded) return;
  const int error = errno;
  fail("RDMA cannot {}: {}{}", action, describe_errno(error), error == ENOMEM ? "; raise 'ulimit -l'" : "");
}

EventChannel open_event_channel() {
  EventChannel channel(rdma_create_event_channel());
  if (!channel && (errno == ENODEV || errno == ENOENT)) {
    refuse("this host has no RDMA device; use fabric://, which also runs over TCP, or set up Soft-RoCE");
  }
  require(channel && ::fcntl(channel->fd, F_SETFL, O_NONBLOCK) == 0, "open the connection manager");
  return channel;
}

std::optional<Event> take_event(rdma_event_channel* channel) {
  rdma_cm_event* event = nullptr;
  if (rdma_get_cm_event(channel, &event) != 0) {
    require(errno == EAGAIN || errno == EINTR, "read a connection event");
    return std::nullopt;
  }
  const rdma_conn_param& peer = event->param.conn;
  Event copy{event->event, event->id, event->status, peer.responder_resources};
  if (peer.private_data != nullptr) {
    std::memcpy(copy.private_data.data(), peer.private_data,
                std::min<std::size_t>(peer.private_data_len, sizeof copy.private_data));
  }
  rdma_ack_cm_event(event);
  return copy;
}

Id create_id(rdma_event_channel* channel) {
  rdma_cm_id* id = nullptr;
  require(rdma_create_id(channel, &id, nullptr, RDMA_PS_TCP) == 0, "create a connection");
  return Id(id);
}

ibv_device_attr attributes_of(ibv_context* card) {
  ibv_device_attr attributes{};
  errno = ibv_query_device(card, &attributes);
  require(errno == 0, "query the card");
  return attributes;
}

Domain create_domain(ibv_context* card) {
  Domain domain(ibv_alloc_pd(card));
  require(domain != nullptr, "create a protection domain");
  return domain;
}

Completions create_completions(ibv_context* card, int entries) {
  Completions completions(ibv_create_cq(card, entries, nullptr, nullptr, 0));
  require(completions != nullptr, "create a completion queue");
  return completions;
}

Region register_memory(ibv_pd* domain, std::span<std::byte> memory, int access) {
  Region region(ibv_reg_mr(domain, memory.data(), memory.size(), access));
  if (!region) fail_to_register(memory.size(), errno);
  return region;
}

QueuePair create_queue_pair(rdma_cm_id* id, ibv_pd* domain, ibv_cq* completions, std::uint32_t depth) {
  ibv_qp_init_attr wanted{.send_cq = completions,
                          .recv_cq = completions,
                          .cap = {.max_send_wr = depth, .max_recv_wr = 1, .max_send_sge = 1, .max_recv_sge = 1},
                          .qp_type = IBV_QPT_RC};
  require(rdma_create_qp(id, domain, &wanted) == 0, "create a queue pair");
  return QueuePair(id);
}

}  // namespace tiervec::verbs
#endif

namespace tiervec {

Transport verbs_transport() {
#ifdef TIERVEC_HAVE_RDMA
  return {verbs::expose, verbs::connect, 3000};
#else
  refuse_unbuilt("rdma://", "libibverbs-dev and librdmacm-dev");
#endif
}

}  // namespace tiervec
