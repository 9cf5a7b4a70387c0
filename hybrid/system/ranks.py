"""The processes that share one enumeration. A single machine is the case of one rank; `mpi.py` has the rest."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any, TypeVar

from hybrid.errors import HybridError, InputError

T = TypeVar("T")
_LAUNCHERS = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def launched_as() -> tuple[int, int]:
    """(rank, ranks) as mpiexec or srun tell them, without starting MPI."""
    for size, rank in _LAUNCHERS:
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


class Ranks:
    """One rank. Every method is collective: all ranks call it, in the same order."""

    rank = 0
    size = 1
    on_host = 1  # the ranks that share this one's memory
    on_cores = 1  # the ranks that share this one's cores
    bytes_sent = 0

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value]

    def gather_numbers(self, numbers: list[int]) -> list[list[int]]:
        """As `gather`, but quick enough for every round."""
        return [numbers]

    def exchange(self, boxes: list[tuple[Any, Any]]) -> Iterator[None]:
        """For each thread's (buckets, inbox), send bucket r to rank r. Yields each time the inboxes are filled."""
        raise NotImplementedError("one rank sends nothing")

    def abort(self) -> None:
        """End the other ranks, after an error that they cannot learn of."""

    def raise_any(self, error: HybridError | None) -> None:
        """If any rank has an error, raise the first on all."""
        errors = self.gather(error)
        for rank, first in enumerate(errors):
            if first is not None:
                raise first if all(errors) else type(first)(f"rank {rank}: {first}")

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """A block of local work, with no collective in it, that fails on all ranks if it fails on one."""
        try:
            yield
        except HybridError as error:
            self.raise_any(error)
        else:
            self.raise_any(None)


def join_ranks(mpi: bool) -> Ranks:
    if not mpi:
        return Ranks()
    try:
        from hybrid.system.mpi import MpiRanks
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"--mpi needs mpi4py and an MPI library ({cause}): in the source folder, run "
            "`pip install '.[mpi]'`, or `pip install '.[mpich]'` where there is no MPI"
        ) from None
    ranks = MpiRanks()
    if ranks.size == 1 and launched_as()[1] > 1:
        raise InputError("the ranks cannot see each other: start them with the launcher of the MPI that mpi4py uses")
    return ranks
