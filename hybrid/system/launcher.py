"""This module reads what mpiexec, srun or a process pool says about this process, and joins the other ranks."""

import contextlib
import logging
import math
import os
import re
import sys
import threading
import time

import psutil

from hybrid.errors import InputError, Option
from hybrid.system import machine
from hybrid.system.native import native
from hybrid.system.ranks import Ranks

log = logging.getLogger("hybrid")

# A launcher ends all ranks when one fails, so the others wait this long for the first to print the reason.
_SPEAKING_SECONDS = 5.0


def join_ranks(mpi: bool) -> Ranks:
    if not mpi:
        return _separate_job()
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:  # Only the calling thread sends, and a higher level adds locking.
            on_main = threading.current_thread() is threading.main_thread()
            mpi4py.rc.thread_level = "funneled" if on_main else "serialized"
        from hybrid.system.mpi import MpiRanks
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            Option("mpi", True),
            f" needs mpi4py and an MPI library ({cause}): in the source folder, run "
            "`pip install '.[mpi]'`, or `pip install '.[mpich]'` where there is no MPI",
        ) from None
    ranks, (rank, size) = MpiRanks(), launched_as()
    if ranks.size == 1 and (rank > 0 or (size or tasks_on_host()) > 1):
        if rank > 0:
            time.sleep(_SPEAKING_SECONDS)
        raise InputError(
            "the ranks cannot see each other: start them with the launcher of the MPI that mpi4py uses, "
            "or with `srun --mpi=pmix` for Open MPI and `srun --mpi=pmi2` for MPICH"
        )
    return ranks


_RANKS_AND_SIZES = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
)
_RANKS_ALONE = ("PMI_ID", "PMI_RANK", "PMIX_RANK", "PALS_RANKID")
_LOCAL_SIZES = (
    "MPI_LOCALNRANKS",
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PMI_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
)


def _numbers(*names: str) -> list[int]:
    return [int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()]


def _first_number(*names: str, default: int) -> int:
    return next(iter(_numbers(*names)), default)


def launched_as() -> tuple[int, int | None]:
    """Return the rank and the number of ranks, without starting MPI. Some launchers do not give the number."""
    # An mpiexec inside a Slurm job starts its daemons with srun, so Slurm's numbers describe the daemons.
    under_mpiexec = "PMI_PORT" in os.environ
    pairs = _RANKS_AND_SIZES if under_mpiexec else (*_RANKS_AND_SIZES, ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"))
    for names in pairs:
        if len(numbers := _numbers(*names)) == 2:
            return numbers[0], numbers[1]
    if under_mpiexec or _numbers(*_RANKS_ALONE):
        return _first_number(*_RANKS_ALONE, "SLURM_PROCID", default=0), None
    return 0, 1


def tasks_on_host() -> int:
    """Count the processes that the launcher has started on this host."""
    if sizes := _numbers(*_LOCAL_SIZES):
        return max(sizes[0], 1)
    # Slurm writes "4(x2),3" for three nodes with 4, 4 and 3 tasks.
    groups = re.findall(r"(\d+)(?:\(x(\d{1,6})\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    by_node = [int(tasks) for tasks, nodes in groups for _ in range(int(nodes or 1))]
    if not by_node:
        tasks, nodes = (max(_first_number(f"SLURM_STEP_NUM_{name}", default=1), 1) for name in ("TASKS", "NODES"))
        return math.ceil(tasks / nodes)
    node = _first_number("SLURM_NODEID", default=len(by_node))
    tasks = by_node[node] if node < len(by_node) else max(by_node)
    return max(tasks, 1)


def is_worker() -> bool:
    """Tell whether `multiprocessing` has started this process, as it does for the pools of most libraries."""
    multiprocessing = sys.modules.get("multiprocessing")
    return bool(multiprocessing and multiprocessing.parent_process())


def _without_numbers(process: psutil.Process) -> list[str]:
    """Return a command line without its digits. A pool's workers differ only in the numbers of their pipes."""
    return [re.sub(r"\d+", "", word) for word in process.cmdline()]


def pool_workers() -> int:
    """Count the workers, busy or idle, of the pool that this process belongs to. Outside a pool, return 1."""
    workers = 0
    if is_worker():
        with contextlib.suppress(psutil.Error):
            own = _without_numbers(psutil.Process())
            for sibling in psutil.Process(os.getppid()).children():
                with contextlib.suppress(psutil.Error):
                    workers += _without_numbers(sibling) == own
    return max(workers, 1)


def _cores_allowed() -> int:
    """Count the cores that this process could use, by asking for all and seeing which the kernel grants."""
    bound = machine.affinity()
    try:
        native.set_affinity(frozenset(range(os.cpu_count() or 1)))
        allowed = machine.usable_cores()
        native.set_affinity(bound)
    except OSError:
        return len(bound)
    return min([allowed, *_numbers("SLURM_CPUS_ON_NODE")])


def warn_of_idle_cores(ranks: Ranks, threads: int | None) -> None:
    """Warn if the binding leaves cores idle, as Open MPI's default of one core for each rank does."""
    bound, used = len(machine.affinity()), ranks.cores_on_host
    if used is None and "OMPI_COMM_WORLD_SIZE" in os.environ:
        used = bound * ranks.on_host
    if used is None or (threads is not None and threads <= bound):
        return
    if used < (allowed := _cores_allowed()):
        log.warning(
            "the launcher has bound this host's ranks to %d of its %d cores: to use them all, "
            "start more ranks, or use `mpiexec --bind-to none`",
            *(used, allowed),
        )


def _separate_job() -> Ranks:
    """Describe a task without MPI. It shares the host's memory with other tasks, and the cores unless it is bound."""
    alone = Ranks()
    alone.on_host = tasks_on_host()
    alone.on_cores = alone.on_host if len(machine.affinity()) == os.cpu_count() else 1
    return alone
