"""The ledger checks that no state was lost, and keeps the method's totals.

For each coefficient of each partition, the weights that were read must sum to the weights that were sent there. A spare
modulus cannot see a lost state, since all residues lose it alike. The ledger sees it wherever it was lost: in a table,
on disk, in a checkpoint or in a message.
"""

import base64
import zlib

import numpy as np

from hybrid.errors import IntegrityError
from hybrid.interface.residues import moduli_table
from hybrid.transfer import Transfer

ACCOUNTS = ("sent", "read", "found")
_HALF_BITS = 32  # Halves of words can be summed over any number of ranks without losing a carry.
_ROWS_AT_ONCE = 1024  # One message carries this many.


class Ledger:
    """An account is a flat array of residues, with the columns innermost. Each thread of each rank has a part of it.

    The parts are summed only when they are looked at, and to close a step only its own partitions are. With loops there
    are up to a million sums, so none is kept or saved as an object of its own. Every method but `restore` is
    collective: all ranks call it together.
    """

    def __init__(self, transfer: Transfer) -> None:
        self._moduli, self._columns, self._ranks = transfer.tables.moduli, transfer.budget.columns, transfer.ranks
        self._modulus_words = moduli_table(self._moduli).view(np.uint64)
        self._parts = {
            name: [getattr(worker.counters, name).view(np.uint64) for worker in transfer.workers] for name in ACCOUNTS
        }
        self._tables, self._partition_steps = transfer.tables, transfer.tables.partition_steps
        self._partition_starts = np.array(transfer.tables.ledger_rows) * self._columns
        self._closed = -1  # This is the last step that was closed.

    def _sum_over_ranks(self, residues: np.ndarray) -> None:
        moduli = np.array(self._moduli, object)
        rows = residues.reshape(-1, self._columns)
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[first : first + _ROWS_AT_ONCE]
            halves = np.array(np.divmod(some, np.uint64(2**_HALF_BITS)), np.int64)
            high, low = self._ranks.add_up(halves).astype(object)
            some[:] = (high * 2**_HALF_BITS + low) % moduli

    def _sum(self, name: str, places: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Add up the threads' parts. Sums modulo 2^64 wrap, and the other moduli are too small to overflow."""
        first, *others = self._parts[name]
        total = first[places].copy()
        rows = total.reshape(-1, self._columns)
        for part in others:
            total += part[places]
            np.subtract(rows, self._modulus_words, out=rows, where=rows >= self._modulus_words)
        if self._ranks.size > 1:
            self._sum_over_ranks(total)
        return total

    def _places_of(self, step: int) -> np.ndarray:
        starts = self._partition_starts
        ranges = [
            np.arange(starts[partition], starts[partition + 1]) for partition in self._tables.partitions_of_step(step)
        ]
        return np.concatenate(ranges) if ranges else np.arange(0)

    def close(self, step: int) -> None:
        """Check the steps up to this one, of which no state is left anywhere, and reset their accounts."""
        for closing in range(self._closed + 1, step + 1):
            places = self._places_of(closing)
            if not np.array_equal(self._sum("sent", places), self._sum("read", places)):
                raise _unbalanced(closing)
            for part in (*self._parts["sent"], *self._parts["read"]):
                part[places] = 0
            self._closed = closing

    def _check_closed(self, sent: np.ndarray) -> None:
        """Check that nothing was sent to a step after it was closed."""
        for partition in np.flatnonzero(self._partition_steps <= self._closed):
            if sent[self._partition_starts[partition] : self._partition_starts[partition + 1]].any():
                raise _unbalanced(self._partition_steps[partition])

    @property
    def totals(self) -> list[list[int]]:
        """The residues of each of the method's totals."""
        self._check_closed(self._sum("sent"))
        return self._sum("found").reshape(-1, self._columns).tolist()

    def to_dict(self) -> dict[str, str]:
        """Return each account as little-endian words, deflated, in base 64."""
        self._check_closed(self._sum("sent"))
        return {
            name: base64.b64encode(zlib.compress(self._sum(name).astype("<u8", copy=False).data)).decode()
            for name in ACCOUNTS
        }

    def restore(self, saved: dict[str, str | list[str]]) -> None:
        """Start the first thread's part with the sums of earlier attempts. Format 1 has lists of decimal numbers."""
        if self._ranks.rank > 0:
            return
        for name in ACCOUNTS:
            if isinstance(text := saved[name], str):
                self._parts[name][0][:] = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<u8")
            else:
                self._parts[name][0][:] = np.array(list(map(int, text)), np.uint64)


def _unbalanced(step: int) -> IntegrityError:
    return IntegrityError(
        f"the ledger does not balance at step {step}: a state was lost or damaged, so no count is given. Run again, "
        "with a new checkpoint folder if you use one; if this recurs, test the machine's memory and report it"
    )
