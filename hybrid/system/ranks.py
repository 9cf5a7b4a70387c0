"""The processes that share one enumeration. A single machine is the case of one rank; `mpi.py` has the rest."""

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

from hybrid.errors import HybridError
from hybrid.system.limits import true_cause

T = TypeVar("T")
E = TypeVar("E", bound=BaseException)


def shared(error: E) -> E:
    """Mark an error as one that every rank is raising."""
    vars(error)["_on_all_ranks"] = True
    return error


def is_shared(error: BaseException) -> bool:
    return "_on_all_ranks" in vars(error)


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

    def leave(self, error: BaseException) -> None:
        """Return if all ranks are leaving with an error. Otherwise end the job, since the rest would wait for ever."""

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """A block with collectives in it. Whatever it raises, on however few ranks, leaves none of them waiting."""
        try:
            yield
        except BaseException as error:
            cause = true_cause(error)
            self.leave(cause or error)
            if cause:
                raise cause from None
            raise

    def raise_any(self, error: HybridError | None) -> None:
        """If any rank has an error, raise the first on all."""
        errors = self.gather(error and (true_cause(error) or error))
        for rank, first in enumerate(errors):
            if first is not None:
                raise shared(first if all(errors) else type(first)(f"rank {rank}: {first}"))

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """A block of local work, with no collective in it, that fails on all ranks if it fails on one."""
        try:
            yield
        except HybridError as error:
            self.raise_any(error)
        else:
            self.raise_any(None)
