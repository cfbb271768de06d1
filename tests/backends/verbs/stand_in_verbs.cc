// The libibverbs half of the stand-in: memory regions, and requests, which run only while their queue is polled.
#include <gtest/gtest.h>

#include <cstring>
#include <utility>

#include "tests/backends/verbs/stand_in.h"

namespace tiervec::test {
namespace {

bool allows(std::uint32_t local_key, const ibv_pd* domain, std::uint64_t address, std::uint32_t length,
            unsigned access) {
  const auto found = card().regions.find(local_key);
  if (found == card().regions.end()) return false;
  const Region& region = *found->second;
  const std::uint64_t offset = address - reinterpret_cast<std::uintptr_t>(region.addr);
  return region.pd == domain && (region.access & access) == access && offset <= region.length &&
         length <= region.length - offset;
}

ibv_wc_status execute(const QueuePair& pair, const Work& work) {
  const auto& [request, piece] = work;
  const bool read = request.opcode == IBV_WR_RDMA_READ;
  const unsigned to_land = IBV_ACCESS_LOCAL_WRITE | (card().settings.iwarp ? IBV_ACCESS_REMOTE_WRITE : 0);
  if (pair.state == IBV_QPS_ERR) return IBV_WC_WR_FLUSH_ERR;
  if (piece.length > card().settings.max_msg_sz) return IBV_WC_LOC_LEN_ERR;
  if (!allows(piece.lkey, pair.pd, piece.addr, piece.length, read ? to_land : 0)) return IBV_WC_LOC_PROT_ERR;
  if (pair.peer == nullptr || pair.peer->state == IBV_QPS_ERR) return IBV_WC_RETRY_EXC_ERR;
  if (read && !pair.peer->answers_reads) return IBV_WC_REM_INV_REQ_ERR;
  if (!allows(request.wr.rdma.rkey - 1, pair.peer->pd, request.wr.rdma.remote_addr, piece.length,
              read ? IBV_ACCESS_REMOTE_READ : IBV_ACCESS_REMOTE_WRITE)) {
    return IBV_WC_REM_ACCESS_ERR;
  }
  void* local = reinterpret_cast<void*>(piece.addr);
  void* remote = reinterpret_cast<void*>(request.wr.rdma.remote_addr);
  std::memcpy(read ? local : remote, read ? remote : local, piece.length);
  return IBV_WC_SUCCESS;
}

/// A few requests at a time, in order. After an error all of them complete, signalled or not.
void advance(QueuePair& pair, CompletionQueue& queue) {
  for (int step = 0; (step < 5 || pair.state == IBV_QPS_ERR) && !pair.work.empty(); ++step, pair.work.pop_front()) {
    const Work& work = pair.work.front();
    const ibv_wc_status status = execute(pair, work);
    ++pair.unsignalled;
    if (status != IBV_WC_SUCCESS) pair.state = IBV_QPS_ERR;
    if (status == IBV_WC_SUCCESS && (work.request.send_flags & IBV_SEND_SIGNALED) == 0) continue;
    queue.entries.push_back(
        {{.wr_id = work.request.wr_id, .status = status}, &pair, std::exchange(pair.unsignalled, 0)});
    EXPECT_LE(queue.entries.size(), queue.cqe) << "the completion queue overran";
  }
}

int post_send(ibv_qp* handle, ibv_send_wr* request, ibv_send_wr** refused) {
  const std::lock_guard lock(card().mutex);
  auto& pair = *static_cast<QueuePair*>(handle);
  ++card().counts.doorbells;
  for (; request != nullptr; request = request->next) {
    *refused = request;
    const bool one_sided = request->opcode == IBV_WR_RDMA_READ || request->opcode == IBV_WR_RDMA_WRITE;
    if (pair.state < IBV_QPS_RTS || !one_sided || request->num_sge != 1) return EINVAL;
    if (pair.slots_held == pair.capacity) return ENOMEM;
    ++pair.slots_held;
    ++card().counts.requests;
    card().counts.signalled += (request->send_flags & IBV_SEND_SIGNALED) != 0;
    pair.work.push_back({*request, *request->sg_list});
  }
  return 0;
}

int poll_cq(ibv_cq* handle, int most, ibv_wc* completions) {
  const std::lock_guard lock(card().mutex);
  auto& queue = *static_cast<CompletionQueue*>(handle);
  for (QueuePair* pair : card().queue_pairs) {
    if (pair->send_cq == handle && !card().settings.stalled) advance(*pair, queue);
  }
  int count = 0;
  for (; count < most && !queue.entries.empty(); queue.entries.pop_front()) {
    completions[count++] = queue.entries.front().completion;
    queue.entries.front().source->slots_held -= queue.entries.front().slots;
  }
  return count;
}

}  // namespace

Card::Card() {
  context.device = &device;
  context.ops.post_send = post_send;
  context.ops.poll_cq = poll_cq;
}

Card& card() {
  static Card the_card;
  return the_card;
}

}  // namespace tiervec::test

using tiervec::test::card;

int ibv_query_device(ibv_context* /*context*/, ibv_device_attr* attributes) {
  const std::lock_guard lock(card().mutex);
  const auto& settings = card().settings;
  card().device.transport_type = settings.iwarp ? IBV_TRANSPORT_IWARP : IBV_TRANSPORT_IB;
  *attributes = {.max_qp_wr = settings.max_qp_wr,
                 .max_cqe = settings.max_cqe,
                 .max_qp_rd_atom = settings.max_qp_rd_atom,
                 .max_qp_init_rd_atom = settings.max_qp_init_rd_atom};
  return 0;
}

int(ibv_query_port)(ibv_context* /*context*/, std::uint8_t port, _compat_ibv_port_attr* attributes) {
  const std::lock_guard lock(card().mutex);
  reinterpret_cast<ibv_port_attr*>(attributes)->max_msg_sz = card().settings.max_msg_sz;
  return port == 1 ? 0 : EINVAL;
}

ibv_pd* ibv_alloc_pd(ibv_context* context) {
  const std::lock_guard lock(card().mutex);
  ++card().objects;
  return new ibv_pd{context};
}

int ibv_dealloc_pd(ibv_pd* domain) {
  const std::lock_guard lock(card().mutex);
  for (const auto& [key, region] : card().regions) EXPECT_NE(region->pd, domain) << "a region outlived its domain";
  for (const auto* pair : card().queue_pairs) EXPECT_NE(pair->pd, domain) << "a queue pair outlived its domain";
  --card().objects;
  delete domain;
  return 0;
}

ibv_mr* ibv_reg_mr_iova2(ibv_pd* domain, void* address, std::size_t length, std::uint64_t /*iova*/, unsigned access) {
  const std::lock_guard lock(card().mutex);
  const bool lacks_local_write = (access & IBV_ACCESS_REMOTE_WRITE) != 0 && (access & IBV_ACCESS_LOCAL_WRITE) == 0;
  errno = length == 0 || lacks_local_write ? EINVAL : length > card().settings.lockable_bytes ? ENOMEM : 0;
  if (errno != 0) return nullptr;
  const std::uint32_t key = card().next_key += 2;
  ++card().objects;
  return card().regions[key] =
             new tiervec::test::Region{{domain->context, domain, address, length, 0, key, key + 1}, access};
}

ibv_mr*(ibv_reg_mr)(ibv_pd* domain, void* address, std::size_t length, int access) {
  return ibv_reg_mr_iova2(domain, address, length, reinterpret_cast<std::uintptr_t>(address), access);
}

int ibv_dereg_mr(ibv_mr* region) {
  const std::lock_guard lock(card().mutex);
  for (const auto* pair : card().queue_pairs) {
    for (const auto& work : pair->work) EXPECT_NE(work.piece.lkey, region->lkey) << "memory was freed under a request";
  }
  card().regions.erase(region->lkey);
  --card().objects;
  delete static_cast<tiervec::test::Region*>(region);
  return 0;
}

ibv_cq* ibv_create_cq(ibv_context* context, int entries, void* /*own*/, ibv_comp_channel* /*channel*/, int /*vector*/) {
  const std::lock_guard lock(card().mutex);
  errno = EINVAL;
  if (entries < 1 || entries > card().settings.max_cqe) return nullptr;
  ++card().objects;
  return new tiervec::test::CompletionQueue{{.context = context, .cqe = entries}};
}

int ibv_destroy_cq(ibv_cq* queue) {
  const std::lock_guard lock(card().mutex);
  for (const auto* pair : card().queue_pairs)
    EXPECT_NE(pair->send_cq, queue) << "a queue pair outlived its completions";
  --card().objects;
  delete static_cast<tiervec::test::CompletionQueue*>(queue);
  return 0;
}
