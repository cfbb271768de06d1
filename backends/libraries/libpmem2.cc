// The functions of libpmem2 that pmem.cc calls.
#ifdef TIERVEC_HAVE_PMEM
#include <libpmem2.h>

#include "core/os/shared_library.h"

namespace {

const tiervec::SharedLibrary& pmem_library() {
  static const tiervec::SharedLibrary library({"libpmem2.so.1"}, "persistent memory", "libpmem2");
  return library;
}

}  // namespace

TIERVEC_FORWARD(pmem_library, pmem2_config_delete, 1)
TIERVEC_FORWARD(pmem_library, pmem2_config_new, 1)
TIERVEC_FORWARD(pmem_library, pmem2_config_set_protection, 2)
TIERVEC_FORWARD(pmem_library, pmem2_config_set_required_store_granularity, 2)
TIERVEC_FORWARD(pmem_library, pmem2_errormsg, 0)
TIERVEC_FORWARD(pmem_library, pmem2_get_memcpy_fn, 1)
TIERVEC_FORWARD(pmem_library, pmem2_get_memset_fn, 1)
TIERVEC_FORWARD(pmem_library, pmem2_get_persist_fn, 1)
TIERVEC_FORWARD(pmem_library, pmem2_map_delete, 1)
TIERVEC_FORWARD(pmem_library, pmem2_map_from_existing, 5)
TIERVEC_FORWARD(pmem_library, pmem2_map_get_address, 1)
TIERVEC_FORWARD(pmem_library, pmem2_map_get_size, 1)
TIERVEC_FORWARD(pmem_library, pmem2_map_get_store_granularity, 1)
TIERVEC_FORWARD(pmem_library, pmem2_map_new, 3)
TIERVEC_FORWARD(pmem_library, pmem2_source_delete, 1)
TIERVEC_FORWARD(pmem_library, pmem2_source_from_anon, 2)
TIERVEC_FORWARD(pmem_library, pmem2_source_from_fd, 2)
#endif
