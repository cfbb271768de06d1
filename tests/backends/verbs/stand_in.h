// One RDMA card in software, behind the interfaces of libibverbs and librdmacm. What their manual pages forbid fails
// the running test; what a card would answer with an error gets that error.
#pragma once

#include <infiniband/verbs.h>
#include <rdma/rdma_cma.h>

#include <cstdint>
#include <deque>
#include <map>
#include <mutex>
#include <set>

namespace tiervec::test {

/// Small limits, so that tests reach them.
struct CardSettings {
  bool present = true;
  bool iwarp = false;
  bool stalled = false;  ///< Requests stay where they are.
  int max_qp_wr = 24;
  int max_cqe = 20;
  int max_qp_rd_atom = 4;
  int max_qp_init_rd_atom = 16;
  std::uint32_t max_msg_sz = 96 << 10;
  std::size_t lockable_bytes = SIZE_MAX;  ///< For one region.
};

struct CardCounts {
  std::size_t doorbells = 0;
  std::size_t requests = 0;
  std::size_t signalled = 0;
};

struct Region : ibv_mr {
  unsigned access = 0;
};

struct Work {
  ibv_send_wr request;
  ibv_sge piece;
};

struct QueuePair : ibv_qp {
  std::uint32_t capacity = 0;
  std::uint32_t slots_held = 0;   ///< Until a completion at or after the request has been polled.
  std::uint32_t unsignalled = 0;  ///< Done since the last completion.
  std::deque<Work> work;
  QueuePair* peer = nullptr;
  bool answers_reads = false;
};

struct CompletionQueue : ibv_cq {
  struct Entry {
    ibv_wc completion;
    QueuePair* source;
    std::uint32_t slots;
  };
  std::deque<Entry> entries;
};

/// All of it is guarded by `mutex`.
struct Card {
  Card();

  std::recursive_mutex mutex;
  CardSettings settings;
  CardCounts counts;
  ibv_device device{};
  ibv_context context{};
  std::map<std::uint32_t, Region*> regions;  ///< By local key; the remote key is one more.
  std::set<QueuePair*> queue_pairs;
  std::uint32_t next_key = 0;
  int objects = 0;  ///< Made and not yet destroyed.
};

Card& card();

}  // namespace tiervec::test
