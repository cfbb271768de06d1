#include "cli/mpi.h"

#include <algorithm>
#include <cstdlib>
#include <list>

#include "core/base/error.h"
#include "runtime/communicator.h"

#ifdef TIERVEC_HAVE_MPI
#include <mpi.h>

#include "core/os/shared_library.h"

namespace {

/// Its own plug-ins need its symbols.
const tiervec::SharedLibrary& mpi_library() {
  static const tiervec::SharedLibrary library({"libmpi.so.40"}, "running under mpirun", "openmpi-bin", true);
  return library;
}

}  // namespace

// Open MPI's handles are the addresses of its variables.
#undef OMPI_PREDEFINED_GLOBAL
#define OMPI_PREDEFINED_GLOBAL(type, global) \
  ((type)mpi_library().find<void>(#global))  // NOLINT(bugprone-macro-parentheses)

TIERVEC_FORWARD(mpi_library, MPI_Abort, 2)
TIERVEC_FORWARD(mpi_library, MPI_Comm_rank, 2)
TIERVEC_FORWARD(mpi_library, MPI_Comm_size, 2)
TIERVEC_FORWARD(mpi_library, MPI_Finalize, 0)
TIERVEC_FORWARD(mpi_library, MPI_Get_count, 3)
TIERVEC_FORWARD(mpi_library, MPI_Init_thread, 4)
TIERVEC_FORWARD(mpi_library, MPI_Isend, 7)
TIERVEC_FORWARD(mpi_library, MPI_Probe, 4)
TIERVEC_FORWARD(mpi_library, MPI_Recv, 7)
TIERVEC_FORWARD(mpi_library, MPI_Test, 3)
TIERVEC_FORWARD(mpi_library, MPI_Wait, 2)
#endif

namespace tiervec::cli {
namespace {

bool counts_several(const char* variable) {
  const char* count = std::getenv(variable);
  return count != nullptr && std::strtol(count, nullptr, 10) > 1;
}

/// Only Open MPI's ranks can join. Another launcher may be starting separate jobs on purpose, so it gets a note.
bool has_other_ranks() {
  if (std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr) return counts_several("OMPI_COMM_WORLD_SIZE");
  for (const auto& [variable, launcher] :
       {std::pair("SLURM_STEP_NUM_TASKS", "srun"), {"PMI_SIZE", "MPICH or one of its kin"}}) {
    if (!counts_several(variable)) continue;
    note(
        fmt::format("{} started this process ({}={}), so it works alone; ranks share the work only under Open MPI's "
                    "mpirun, which is mpirun.openmpi in the package openmpi-bin",
                    launcher, variable, std::getenv(variable)));
    break;
  }
  return false;
}

#ifdef TIERVEC_HAVE_MPI

/// MPI's default handler ends the job on any error, so no call here returns one.
class MpiJob final : public Communicator {
 public:
  MpiJob() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
  }

  std::size_t rank() const override { return rank_; }
  std::size_t size() const override { return size_; }

  void send(std::size_t to, std::vector<std::byte> message) override {
    if (message.size() > INT32_MAX) fail("a message of {} bytes is too long for MPI; lower k", message.size());
    sending_.remove_if([](Sending& earlier) {
      int is_done = 0;
      MPI_Test(&earlier.request, &is_done, MPI_STATUS_IGNORE);
      return is_done != 0;
    });
    Sending& sending = sending_.emplace_back(Sending{std::move(message)});
    MPI_Isend(sending.bytes.data(), static_cast<int>(sending.bytes.size()), MPI_BYTE, static_cast<int>(to), 0,
              MPI_COMM_WORLD, &sending.request);
  }

  std::vector<std::byte> receive(std::size_t from) override {
    MPI_Status status;
    int length = 0;
    MPI_Probe(static_cast<int>(from), 0, MPI_COMM_WORLD, &status);
    MPI_Get_count(&status, MPI_BYTE, &length);
    std::vector<std::byte> message(length);
    MPI_Recv(message.data(), length, MPI_BYTE, static_cast<int>(from), 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    return message;
  }

  void finish() {
    for (Sending& sending : sending_) MPI_Wait(&sending.request, MPI_STATUS_IGNORE);
    MPI_Finalize();
  }

 private:
  struct Sending {
    std::vector<std::byte> bytes;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  int rank_ = 0;
  int size_ = 1;
  std::list<Sending> sending_;
};

MpiJob& mpi_job() {
  static MpiJob job;
  return job;
}

#endif

}  // namespace

#ifdef TIERVEC_HAVE_MPI

void join_mpi_job() {
  if (has_other_ranks()) join(mpi_job());
}

void leave_mpi_job(int status) {
  if (communicator().size() == 1) return;
  if (status != 0) MPI_Abort(MPI_COMM_WORLD, status);
  mpi_job().finish();
}

#else

void join_mpi_job() {
  if (has_other_ranks()) refuse("this tiervec was built without MPI; install libopenmpi-dev and build it again");
}

void leave_mpi_job(int /*status*/) {}

#endif

}  // namespace tiervec::cli
