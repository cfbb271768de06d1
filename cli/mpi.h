// Joins the MPI job that started this process, if one did.
#pragma once

namespace tiervec::cli {

/// Makes the job's ranks this process's communicator. Outside a job, or in one of a single rank, it does nothing.
void join_mpi_job();

/// A status other than 0 ends every rank at once, so none can wait for this one or report a part as the whole.
void leave_mpi_job(int status);

}  // namespace tiervec::cli
