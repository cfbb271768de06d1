// The client's end of rdma://: one reliable connection, and one-sided reads in chains.
#ifdef TIERVEC_HAVE_RDMA
#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <thread>

#include "backends/remote/protocol.h"
#include "backends/remote/rdmacm.h"
#include "core/base/error.h"

namespace tiervec::verbs {
namespace {

/// A completion is asked for at the end of each chain, and this often inside a long one.
constexpr std::size_t kSignalEvery = 16;

int errno_of(ibv_wc_status status) {
  if (status == IBV_WC_RETRY_EXC_ERR || status == IBV_WC_WR_FLUSH_ERR) return ECONNRESET;
  if (status == IBV_WC_REM_ACCESS_ERR) return EACCES;
  return status == IBV_WC_LOC_PROT_ERR ? EFAULT : EIO;
}

class VerbsChannel final : public Channel {
 public:
  VerbsChannel(const Route& route, const QueueOptions& options) {
    WireReader ticket = read_answer(route.ticket);
    SocketAddress server = route.server.with_port(static_cast<std::uint16_t>(ticket.number()));
    const std::uint64_t secret = ticket.number();
    const Deadline deadline = deadline_in(route.timeout);
    require(rdma_resolve_addr(id_.get(), nullptr, server.get(), milliseconds_until(deadline)) == 0, "find the server");
    await(RDMA_CM_EVENT_ADDR_RESOLVED, deadline);
    require(rdma_resolve_route(id_.get(), std::max(1, milliseconds_until(deadline))) == 0, "find a route");
    await(RDMA_CM_EVENT_ROUTE_RESOLVED, deadline);

    const ibv_device_attr card = attributes_of(id_->verbs);
    ibv_port_attr port{};
    errno = ibv_query_port(id_->verbs, id_->port_num, &port);
    require(errno == 0, "query the port");
    most_bytes_ = port.max_msg_sz;
    // The completion queue is as deep as the send queue: after an error every request completes, signalled or not.
    depth_ = std::clamp<std::uint32_t>(options.depth, 1, std::min(card.max_qp_wr, card.max_cqe));
    domain_ = create_domain(id_->verbs);
    completions_ = create_completions(id_->verbs, static_cast<int>(depth_));
    // iWARP delivers a read's answer as a remote write.
    const bool iwarp = id_->verbs->device->transport_type == IBV_TRANSPORT_IWARP;
    if (!options.buffers.empty()) {
      buffers_ = register_memory(domain_.get(), options.buffers,
                                 IBV_ACCESS_LOCAL_WRITE | (iwarp ? IBV_ACCESS_REMOTE_WRITE : 0));
    }
    queue_pair_ = create_queue_pair(id_.get(), domain_.get(), completions_.get(), depth_);

    // 255 would mean "the most" to librdmacm. The server lowers this to what its own card can answer at once.
    rdma_conn_param wanted{.private_data = &secret,
                           .private_data_len = sizeof secret,
                           .initiator_depth = static_cast<std::uint8_t>(std::min(card.max_qp_init_rd_atom, 254)),
                           .retry_count = 7};
    require(rdma_connect(id_.get(), &wanted) == 0, "connect");
    grant_ = std::bit_cast<Grant>(await(RDMA_CM_EVENT_ESTABLISHED, deadline).private_data);
    requests_.resize(depth_);
    pieces_.resize(depth_);
    tags_.resize(depth_);
  }

  std::size_t post(std::span<const Transfer> transfers) override {
    for (std::size_t i = 0; i < transfers.size(); ++i) {
      const Transfer& transfer = transfers[i];
      const bool last = i + 1 == transfers.size();
      pieces_[i] = {reinterpret_cast<std::uintptr_t>(transfer.local), transfer.length, buffers_ ? buffers_->lkey : 0};
      tags_[posted_++ % depth_] = transfer.tag;
      ibv_send_wr& request = requests_[i];
      request.wr_id = posted_;
      request.next = last ? nullptr : &requests_[i + 1];
      request.sg_list = &pieces_[i];
      request.num_sge = 1;
      request.opcode = transfer.write ? IBV_WR_RDMA_WRITE : IBV_WR_RDMA_READ;
      request.send_flags = last || (i + 1) % kSignalEvery == 0 ? IBV_SEND_SIGNALED : 0;
      request.wr.rdma.remote_addr = grant_.address + transfer.offset;
      request.wr.rdma.rkey = static_cast<std::uint32_t>(grant_.key);
    }
    ibv_send_wr* refused = nullptr;
    error_ = std::abs(ibv_post_send(id_->qp, requests_.data(), &refused));
    return transfers.size();
  }

  /// A send queue completes in order, so one completion vouches for every request before it.
  std::size_t poll(std::span<std::uint32_t> tags) override {
    std::array<ibv_wc, 16> completions;
    const int found = ibv_poll_cq(completions_.get(), completions.size(), completions.data());
    if (found < 0) error_ = EIO;
    for (int i = 0; i < found && error_ == 0; ++i) {
      if (completions[i].status == IBV_WC_SUCCESS) {
        finished_ = completions[i].wr_id;
      } else {
        error_ = errno_of(completions[i].status);
      }
    }
    std::size_t count = 0;
    while (count < tags.size() && reported_ < finished_) tags[count++] = tags_[reported_++ % depth_];
    return count;
  }

  void rest() override { std::this_thread::yield(); }

 private:
  Event await(rdma_cm_event_type wanted, Deadline deadline) const {
    while (wait_for(events_->fd, POLLIN, deadline)) {
      const auto event = take_event(events_.get());
      if (!event) continue;
      if (event->type == wanted) return *event;
      fail("RDMA cannot connect ({}, status {}); {}", rdma_event_str(event->type), event->status,
           event->type == RDMA_CM_EVENT_REJECTED ? "see the server's messages"
                                                 : "name the server by the address of its RDMA interface");
    }
    fail("RDMA timed out waiting for {}; check the link with rping", rdma_event_str(wanted));
  }

  // The queue pair is destroyed first, which stops the card from writing to the buffers.
  EventChannel events_ = open_event_channel();
  Id id_ = create_id(events_.get());
  Domain domain_;
  Completions completions_;
  Region buffers_;
  QueuePair queue_pair_;
  Grant grant_;
  std::vector<ibv_send_wr> requests_;
  std::vector<ibv_sge> pieces_;
  std::vector<std::uint32_t> tags_;  // a ring, in the order of posting
  std::uint64_t posted_ = 0;
  std::uint64_t finished_ = 0;
  std::uint64_t reported_ = 0;
};

}  // namespace

std::unique_ptr<Channel> connect(const Route& route, const QueueOptions& options) {
  return std::make_unique<VerbsChannel>(route, options);
}

}  // namespace tiervec::verbs
#endif
