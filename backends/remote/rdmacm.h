// What both ends of rdma:// share: owners for libibverbs' and librdmacm's objects, and the connection's private data.
#pragma once

#include <infiniband/verbs.h>
#include <rdma/rdma_cma.h>

#include <array>
#include <optional>

#include "backends/handle.h"
#include "backends/remote/transport.h"

namespace tiervec::verbs {

using EventChannel = Handle<rdma_event_channel, rdma_destroy_event_channel>;
using Id = Handle<rdma_cm_id, rdma_destroy_id>;
using Domain = Handle<ibv_pd, ibv_dealloc_pd>;
using Completions = Handle<ibv_cq, ibv_destroy_cq>;
using Region = Handle<ibv_mr, ibv_dereg_mr>;

/// Owns the queue pair of an id, and not the id.
void close_queue_pair(rdma_cm_id* id);
using QueuePair = Handle<rdma_cm_id, close_queue_pair>;

/// A client connects with its secret; the server accepts with this.
struct Grant {
  std::uint64_t address = 0;
  std::uint64_t key = 0;
};

/// A copy of an event that has been acknowledged, since an id cannot be destroyed before that.
struct Event {
  rdma_cm_event_type type{};
  rdma_cm_id* id = nullptr;
  int status = 0;
  std::uint8_t responder_resources = 0;
  std::array<std::uint64_t, 2> private_data{};
};

/// Throws with errno's words unless `succeeded`.
void require(bool succeeded, std::string_view action);

/// Its descriptor does not block.
EventChannel open_event_channel();
std::optional<Event> take_event(rdma_event_channel* channel);
Id create_id(rdma_event_channel* channel);
ibv_device_attr attributes_of(ibv_context* card);
Domain create_domain(ibv_context* card);
Completions create_completions(ibv_context* card, int entries);
Region register_memory(ibv_pd* domain, std::span<std::byte> memory, int access);
QueuePair create_queue_pair(rdma_cm_id* id, ibv_pd* domain, ibv_cq* completions, std::uint32_t depth);

std::unique_ptr<Exporter> expose(std::span<std::byte> memory, bool writable, const SocketAddress& local);
std::unique_ptr<Channel> connect(const Route& route, const QueueOptions& options);

}  // namespace tiervec::verbs
