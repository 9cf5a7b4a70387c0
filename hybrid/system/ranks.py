"""Ranks are the processes that share one enumeration. This module has the case of one rank, and `mpi.py` the rest."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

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


class Combined(NamedTuple):
    """This holds the sum and the maximum over all ranks of each entry in a row of numbers."""

    sums: list[int]
    largest: list[int]


class Ranks:
    """This class is a single rank. Every method is collective: all ranks call it, in the same order."""

    rank = 0
    size = 1
    on_host = 1  # This many ranks share this one's memory.
    on_cores = 1  # This many ranks share this one's cores.
    cores_on_host: int | None = None  # The host's ranks are bound to this many cores in all.
    bytes_sent = 0

    def gather(self, value: T) -> list[T]:
        """Return every rank's value on every rank. It must be tiny, since there may be thousands of ranks."""
        return [value]

    def collect(self, value: T) -> list[T]:
        """Return every rank's value on rank 0, and nothing on the others."""
        return [value]

    def broadcast(self, value: T, source: int = 0) -> T:
        """Return one rank's value on every rank."""
        return value

    def combine(self, numbers: list[int]) -> Combined:
        """Reduce a row of numbers over all ranks. This is quick enough for every round."""
        return Combined(numbers, numbers)

    def add_up(self, numbers: Any) -> Any:
        """Return the sum of every rank's array of int64."""
        return numbers

    def exchange(self, boxes: list[tuple[Any, Any]]) -> Iterator[None]:
        """For each thread's (buckets, inbox), send bucket r to rank r. Yield each time the inboxes are filled."""
        raise NotImplementedError("one rank sends nothing")

    def leave(self, error: BaseException) -> None:
        """Return if all ranks are leaving with an error. Otherwise end the job, since the rest would wait for ever."""

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """Guard a block that has collectives, so that an error on any rank leaves no other rank waiting."""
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
        sums, largest = self.combine([1, self.size - self.rank] if error else [0, 0])
        failed, first_rank = sums[0], self.size - largest[1]
        if failed:
            first = self.broadcast(error and (true_cause(error) or error), first_rank)
            assert first is not None
            raise shared(first if failed == self.size else type(first)(f"rank {first_rank}: ", first))

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Make a block of local work fail on all ranks if it fails on one. It must contain no collective."""
        try:
            yield
        except HybridError as error:
            self.raise_any(error)
        else:
            self.raise_any(None)
