"""This module builds the structs that the chord and face kernels share: the memo, and each thread's sink."""

import abc
import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybrid.errors import DoesNotFit, IntegrityError
from hybrid.interface.method import Rules
from hybrid.interface.records import Records, Workspace, append_record
from hybrid.jit.structs import Halves, padded_words
from hybrid.methods.primes.expanding import STACK, STACK_CAPACITY, Mover, expand_state
from hybrid.methods.primes.memo import CONSTANTS, Memo
from hybrid.methods.primes.monomials import Grading
from hybrid.methods.primes.products import REQUEST_WORDS, Sink
from hybrid.methods.primes.series import RESIDUES, Series
from hybrid.system.mapping import Mappings

_INDEX_SHARE = 5  # The index takes one fifth of the memo, which suits entries with one term.


class PartitionTables(NamedTuple):
    """These tables give the partition of a block, and describe the states of each partition."""

    rows: Halves  # This becomes `Sink.partitions`.
    used: Sequence[int]  # `used` and `names` have one entry for each partition.
    names: Sequence[int]


class PrimeRules(Rules):
    def __init__(
        self, grading: Grading, reach: int, partitions: PartitionTables, memo_bytes: int, mappings: Mappings
    ) -> None:
        self._grading, self._reach, self._partitions, self._mappings = grading, reach, partitions, mappings
        index = mappings.zeros((memo_bytes // _INDEX_SHARE // 4,), np.uint32)
        pool = mappings.zeros(((memo_bytes - index.nbytes) // 8,), np.int64)
        pool[: len(CONSTANTS)] = CONSTANTS
        self._memo = Memo(index=index, slots=len(index), pool=pool, capacity=len(pool), used=len(CONSTANTS))
        self.movers: dict[Workspace, Mover] = {}

    @abc.abstractmethod
    def _equation(self, workspace: Workspace, sink: Sink) -> tuple[int, int]:
        """Return the addresses of the equation's `entry` and of one thread's struct, which the subclass keeps alive."""

    @abc.abstractmethod
    def _start_state(self, workspace: Workspace, pair: int, used: int) -> tuple[int, int] | None:
        """Return the key and partition of a diagram with two chords, or None if it needs more orders than remain."""

    def _sink(self, out: Records) -> Sink:
        grading, order = self._grading, self._grading.problem.order

        def series() -> Series:
            rows = padded_words((order + 1) * grading.coefficients * (RESIDUES + out.columns))
            places = padded_words((order + 2) << grading.shift).view(np.uint32)
            return Series(rows=rows, columns=out.columns, place=places)

        return Sink(
            order=order,
            reach=self._reach,
            shift=grading.shift,
            coefficients=grading.coefficients,
            partitions=self._partitions.rows,
            memo=self._memo,
            out=out,
            weight=series(),
            product=series(),
            spare=series(),
            finished=series(),
            requests=self._mappings.zeros((REQUEST_WORDS * STACK_CAPACITY,), np.int64),
            request_limit=STACK,
        )

    def attach(self, workspace: Workspace) -> None:
        sink = self._sink(workspace.out)
        equation, context = self._equation(workspace, sink)
        used, names = np.array(self._partitions.used, np.int64), np.array(self._partitions.names, np.int64)
        mover = Mover(
            workspace=workspace,
            sink=sink,
            equation=equation,
            context=context,
            partition_used=used,
            partition_names=names,
        )
        self.movers[workspace] = mover
        workspace.kernel, workspace.context = expand_state.address, mover._address

    def start(self, workspace: Workspace) -> None:
        workspace.out.count = 0
        for pair, power, factor in self._grading.starts:
            used, coefficient = divmod(power, 1 << self._grading.shift)
            if state := self._start_state(workspace, pair, used):
                append_record(workspace.out, *state, coefficient, factor)

    def learn(self, workspace: Workspace) -> None:
        if self._memo.too_wide:
            raise IntegrityError("a value in the memo does not fit in 64 bits, so no count is given: report this")
        if self._memo.full:
            raise DoesNotFit("the low parts do not fit")
        if self.movers[workspace].stuck:
            raise DoesNotFit("the children of one state do not fit")

    @property
    def memo_use(self) -> float:
        memo = self._memo
        return max(memo.full, 2 * memo.entries / memo.slots, memo.used / memo.capacity)


def lettered(mates: Sequence[int]) -> list[str]:
    """Give each leg a letter that its mate shares. For example, a b a b is two chords that cross."""
    firsts = [leg for leg, mate in enumerate(mates) if mate > leg]
    return [string.ascii_lowercase[firsts.index(min(leg, mate))] for leg, mate in enumerate(mates)]
