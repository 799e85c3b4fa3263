"""Environment variables that decide how many threads a process starts, and whether it thinks it is an MPI rank."""

import os
from contextlib import AbstractContextManager, nullcontext

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_LAUNCHER = (
    "OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_MCA_pmix", "OMPI_APP_", "OMPI_UNIVERSE_",
    "OMPI_FIRST_RANKS", "OMPI_NUM_APP_CTX", "OMPI_ARGV", "OMPI_COMMAND", "PMIX_", "PMI_", "PRTE_", "HYDRA_",
    "SLURM_PMIX", "SLURM_STEP_ID", "SLURM_STEPID",
)  # fmt: skip
_WORLD_SIZE = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def thread_count() -> int:
    """BLAS threads a process: one, unless the user has asked for more."""
    asked = next((os.environ[name] for name in _THREADS if os.environ.get(name)), "1").partition(",")[0]
    return max(1, int(asked)) if asked.isdecimal() else 1


def limit_threads() -> AbstractContextManager[object]:
    """For libraries that are loaded already. It takes effect at once; as a context, it also ends."""
    if all(name in os.environ for name in _THREADS[:2]):
        return nullcontext()  # they have read these themselves, and looking for them takes milliseconds
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(thread_count())
    return limits


def thread_variables() -> dict[str, str]:
    variables = dict.fromkeys(_THREADS, str(thread_count()))
    variables["OMP_THREAD_LIMIT"] = str(thread_count())  # CHOLMOD heeds nothing else
    return {name: os.environ.get(name) or value for name, value in variables.items()}


def worker_environment() -> dict[str, str]:
    """For a child process. If it starts MPI, it must do so alone, and not as the rank of its parent."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER)}
    return inherited | thread_variables()


def launched_size() -> int:
    """How many processes an MPI launcher says that it started."""
    return next((int(os.environ[name]) for name in _WORLD_SIZE if os.environ.get(name, "").isdecimal()), 1)
