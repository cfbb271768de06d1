// The functions of libibverbs and librdmacm that rdma:// calls. The rest are inline, through tables in their objects.
#ifdef TIERVEC_HAVE_RDMA
#include <infiniband/verbs.h>
#include <rdma/rdma_cma.h>

#include "core/os/shared_library.h"

namespace {

const tiervec::SharedLibrary& verbs_library() {
  static const tiervec::SharedLibrary library({"libibverbs.so.1"}, "rdma://", "libibverbs1");
  return library;
}

const tiervec::SharedLibrary& rdmacm_library() {
  static const tiervec::SharedLibrary library({"librdmacm.so.1"}, "rdma://", "librdmacm1");
  return library;
}

}  // namespace

TIERVEC_FORWARD(verbs_library, ibv_alloc_pd, 1)
TIERVEC_FORWARD(verbs_library, ibv_create_cq, 5)
TIERVEC_FORWARD(verbs_library, ibv_dealloc_pd, 1)
TIERVEC_FORWARD(verbs_library, ibv_dereg_mr, 1)
TIERVEC_FORWARD(verbs_library, ibv_destroy_cq, 1)
TIERVEC_FORWARD(verbs_library, ibv_query_device, 2)
TIERVEC_FORWARD(verbs_library, ibv_query_port, 3)
TIERVEC_FORWARD(verbs_library, ibv_reg_mr, 4)
TIERVEC_FORWARD(verbs_library, ibv_reg_mr_iova2, 5)
TIERVEC_FORWARD(rdmacm_library, rdma_accept, 2)
TIERVEC_FORWARD(rdmacm_library, rdma_ack_cm_event, 1)
TIERVEC_FORWARD(rdmacm_library, rdma_bind_addr, 2)
TIERVEC_FORWARD(rdmacm_library, rdma_connect, 2)
TIERVEC_FORWARD(rdmacm_library, rdma_create_event_channel, 0)
TIERVEC_FORWARD(rdmacm_library, rdma_create_id, 4)
TIERVEC_FORWARD(rdmacm_library, rdma_create_qp, 3)
TIERVEC_FORWARD(rdmacm_library, rdma_destroy_event_channel, 1)
TIERVEC_FORWARD(rdmacm_library, rdma_destroy_id, 1)
TIERVEC_FORWARD(rdmacm_library, rdma_destroy_qp, 1)
TIERVEC_FORWARD(rdmacm_library, rdma_disconnect, 1)
TIERVEC_FORWARD(rdmacm_library, rdma_event_str, 1)
TIERVEC_FORWARD(rdmacm_library, rdma_get_cm_event, 2)
TIERVEC_FORWARD(rdmacm_library, rdma_get_src_port, 1)
TIERVEC_FORWARD(rdmacm_library, rdma_listen, 2)
TIERVEC_FORWARD(rdmacm_library, rdma_reject, 3)
TIERVEC_FORWARD(rdmacm_library, rdma_resolve_addr, 4)
TIERVEC_FORWARD(rdmacm_library, rdma_resolve_route, 2)
#endif
