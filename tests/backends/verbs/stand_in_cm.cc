// The librdmacm half of the stand-in: ids, their events, and the joining of queue pairs.
#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <array>
#include <cstring>

#include "tests/backends/verbs/stand_in.h"

namespace {

using tiervec::test::card;
using tiervec::test::QueuePair;

struct Event : rdma_cm_event {
  std::array<char, 196> data{};
};

struct Channel : rdma_event_channel {
  std::deque<Event*> events;
  int ids = 0;
};

struct Id : rdma_cm_id {
  enum { kNew, kBound, kListening, kAddressed, kRouted, kConnecting, kAsked, kConnected, kClosed } state = kNew;
  std::uint16_t port = 0;  ///< Its own, or the one that it connects to; in network order.
  Id* peer = nullptr;
  std::uint8_t reads_asked = 0;
  int unacknowledged = 0;
};

std::map<std::uint16_t, Id*> listeners;
std::uint16_t next_port = 1000;

Id& own(rdma_cm_id* id) { return *static_cast<Id*>(id); }
QueuePair* pair_of(const rdma_cm_id* id) { return static_cast<QueuePair*>(id->qp); }

int refusal(int error) {
  errno = error;
  return -1;
}

/// The peer sees the two depths swapped, and private data padded with zeros.
void tell(Id& id, rdma_cm_event_type type, const rdma_conn_param& sent = {}) {
  auto* event = new Event{{.id = &id, .event = type}};
  if (sent.private_data != nullptr) std::memcpy(event->data.data(), sent.private_data, sent.private_data_len);
  event->param.conn = {sent.private_data != nullptr ? event->data.data() : nullptr, 56, sent.initiator_depth,
                       sent.responder_resources};
  static_cast<Channel*>(id.channel)->events.push_back(event);
  ::eventfd_write(id.channel->fd, 1);
}

void part(Id& id, rdma_cm_event_type news) {
  id.state = Id::kClosed;
  if (id.peer == nullptr) return;
  tell(*id.peer, news);
  id.peer->peer = nullptr;
  id.peer = nullptr;
}

void attach(Id& id) {
  id.verbs = &card().context;
  id.port_num = 1;
}

}  // namespace

rdma_event_channel* rdma_create_event_channel() {
  const std::lock_guard lock(card().mutex);
  errno = ENODEV;
  if (!card().settings.present) return nullptr;
  ++card().objects;
  return new Channel{{::eventfd(0, EFD_SEMAPHORE)}};
}

void rdma_destroy_event_channel(rdma_event_channel* handle) {
  const std::lock_guard lock(card().mutex);
  auto* channel = static_cast<Channel*>(handle);
  EXPECT_EQ(channel->ids, 0) << "an id outlived its channel";
  ::close(channel->fd);
  --card().objects;
  delete channel;
}

int rdma_get_cm_event(rdma_event_channel* handle, rdma_cm_event** event) {
  const std::lock_guard lock(card().mutex);
  auto& events = static_cast<Channel*>(handle)->events;
  EXPECT_NE(::fcntl(handle->fd, F_GETFL) & O_NONBLOCK, 0) << "this could wait for ever";
  if (events.empty()) return refusal(EAGAIN);
  eventfd_t one = 0;
  ::eventfd_read(handle->fd, &one);
  *event = events.front();
  events.pop_front();
  ++own((*event)->id).unacknowledged;
  return 0;
}

int rdma_ack_cm_event(rdma_cm_event* event) {
  const std::lock_guard lock(card().mutex);
  --own(event->id).unacknowledged;
  delete static_cast<Event*>(event);
  return 0;
}

int rdma_create_id(rdma_event_channel* channel, rdma_cm_id** id, void* context, rdma_port_space space) {
  const std::lock_guard lock(card().mutex);
  if (space != RDMA_PS_TCP) return refusal(EINVAL);
  *id = new Id{{.channel = channel, .context = context}};
  ++static_cast<Channel*>(channel)->ids;
  ++card().objects;
  return 0;
}

int rdma_destroy_id(rdma_cm_id* handle) {
  const std::lock_guard lock(card().mutex);
  Id& id = own(handle);
  EXPECT_EQ(id.unacknowledged, 0) << "this would wait for ever";
  EXPECT_EQ(id.qp, nullptr) << "a queue pair outlived its id";
  if (id.state == Id::kListening) listeners.erase(id.port);
  part(id, id.state == Id::kConnected ? RDMA_CM_EVENT_DISCONNECTED : RDMA_CM_EVENT_REJECTED);
  auto& channel = *static_cast<Channel*>(id.channel);
  std::erase_if(channel.events, [&](Event* event) {
    if (event->id != handle) return false;
    eventfd_t one = 0;
    ::eventfd_read(channel.fd, &one);
    delete event;
    return true;
  });
  --channel.ids;
  --card().objects;
  delete &id;
  return 0;
}

/// As in the kernel, a loopback address binds to no card.
int rdma_bind_addr(rdma_cm_id* id, sockaddr* /*address*/) {
  const std::lock_guard lock(card().mutex);
  if (own(id).state != Id::kNew) return refusal(EINVAL);
  own(id).state = Id::kBound;
  own(id).port = htons(++next_port);
  return 0;
}

__be16 rdma_get_src_port(rdma_cm_id* id) { return own(id).port; }

int rdma_listen(rdma_cm_id* id, int /*backlog*/) {
  const std::lock_guard lock(card().mutex);
  if (own(id).state != Id::kBound) return refusal(EINVAL);
  own(id).state = Id::kListening;
  listeners[own(id).port] = &own(id);
  return 0;
}

int rdma_resolve_addr(rdma_cm_id* id, sockaddr* /*source*/, sockaddr* destination, int /*timeout_ms*/) {
  const std::lock_guard lock(card().mutex);
  if (own(id).state != Id::kNew) return refusal(EINVAL);
  own(id).state = Id::kAddressed;
  own(id).port = reinterpret_cast<sockaddr_in*>(destination)->sin_port;
  attach(own(id));
  tell(own(id), RDMA_CM_EVENT_ADDR_RESOLVED);
  return 0;
}

int rdma_resolve_route(rdma_cm_id* id, int timeout_ms) {
  const std::lock_guard lock(card().mutex);
  if (own(id).state != Id::kAddressed || timeout_ms == 0) return refusal(EINVAL);
  own(id).state = Id::kRouted;
  tell(own(id), RDMA_CM_EVENT_ROUTE_RESOLVED);
  return 0;
}

int rdma_create_qp(rdma_cm_id* id, ibv_pd* domain, ibv_qp_init_attr* wanted) {
  const std::lock_guard lock(card().mutex);
  if (id->verbs != domain->context || id->qp != nullptr || wanted->qp_type != IBV_QPT_RC ||
      wanted->cap.max_send_wr > static_cast<std::uint32_t>(card().settings.max_qp_wr)) {
    return refusal(EINVAL);
  }
  auto* pair = new QueuePair{{.context = id->verbs, .pd = domain, .send_cq = wanted->send_cq, .state = IBV_QPS_INIT},
                             wanted->cap.max_send_wr};
  card().queue_pairs.insert(pair);
  id->qp = pair;
  ++card().objects;
  return 0;
}

void rdma_destroy_qp(rdma_cm_id* id) {
  const std::lock_guard lock(card().mutex);
  QueuePair* pair = pair_of(id);
  if (pair->peer != nullptr) pair->peer->peer = nullptr;
  std::erase_if(static_cast<tiervec::test::CompletionQueue*>(pair->send_cq)->entries,
                [&](const auto& entry) { return entry.source == pair; });
  card().queue_pairs.erase(pair);
  id->qp = nullptr;
  --card().objects;
  delete pair;
}

int rdma_connect(rdma_cm_id* handle, rdma_conn_param* sent) {
  const std::lock_guard lock(card().mutex);
  Id& id = own(handle);
  if (id.state != Id::kRouted || id.qp == nullptr || sent->private_data_len > 56 || sent->retry_count > 7 ||
      sent->initiator_depth > card().settings.max_qp_init_rd_atom ||
      sent->responder_resources > card().settings.max_qp_rd_atom) {
    return refusal(EINVAL);
  }
  id.state = Id::kConnecting;
  if (!listeners.contains(id.port)) {
    tell(id, RDMA_CM_EVENT_REJECTED);
    return 0;
  }
  rdma_cm_id* made = nullptr;
  rdma_create_id(listeners[id.port]->channel, &made, nullptr, RDMA_PS_TCP);
  Id& passive = own(made);
  attach(passive);
  passive.state = Id::kAsked;
  passive.reads_asked = sent->initiator_depth;
  passive.peer = &id;
  id.peer = &passive;
  tell(passive, RDMA_CM_EVENT_CONNECT_REQUEST, *sent);
  return 0;
}

int rdma_accept(rdma_cm_id* handle, rdma_conn_param* sent) {
  const std::lock_guard lock(card().mutex);
  Id& id = own(handle);
  if (id.state != Id::kAsked || id.qp == nullptr || id.peer == nullptr || id.peer->qp == nullptr ||
      sent->private_data_len > 196 || sent->responder_resources > card().settings.max_qp_rd_atom) {
    return refusal(EINVAL);
  }
  for (Id* end : {&id, id.peer}) {
    end->state = Id::kConnected;
    end->qp->state = IBV_QPS_RTS;
    pair_of(end)->peer = pair_of(end->peer);
  }
  pair_of(&id)->answers_reads = sent->responder_resources > 0 && id.reads_asked > 0;
  tell(*id.peer, RDMA_CM_EVENT_ESTABLISHED, *sent);
  tell(id, RDMA_CM_EVENT_ESTABLISHED);
  return 0;
}

int rdma_reject(rdma_cm_id* id, const void* /*data*/, std::uint8_t /*length*/) {
  const std::lock_guard lock(card().mutex);
  if (own(id).state != Id::kAsked) return refusal(EINVAL);
  part(own(id), RDMA_CM_EVENT_REJECTED);
  return 0;
}

int rdma_disconnect(rdma_cm_id* id) {
  const std::lock_guard lock(card().mutex);
  if (own(id).state != Id::kConnected) return refusal(EINVAL);
  id->qp->state = IBV_QPS_ERR;
  part(own(id), RDMA_CM_EVENT_DISCONNECTED);
  return 0;
}
