"""The overflow: tables that find no room go to the LMDB store, and come back a few shards at a time.

What a table has spilled is its *pile* of parcels. A state may lie in several of them. When its step comes, the
pile is merged into the table before that is read, so no move is repeated.
"""

from hybrid.jit.structs import Words
from hybrid.store import choosing
from hybrid.store.evicting import Evictor
from hybrid.store.merging import Merger
from hybrid.store.piles import Piles
from hybrid.store.store import Store
from hybrid.tables.reading import Frame
from hybrid.transfer import Transfer


class Overflow:
    """The states that one rank keeps on disk."""

    def __init__(self, transfer: Transfer, store: Store, peak_states: float = 0) -> None:
        """`peak_states` is a forecast for this rank."""
        self.store, self._tables, self._budget = store, transfer.tables, transfer.budget
        self.piles = Piles(transfer, store, choosing.files_per_partition(transfer.budget, peak_states))
        self._evictor = Evictor(transfer, self.piles)
        self._merger = Merger(transfer, self.piles, self._evictor)

    @property
    def spilled(self) -> Words:
        """For each table, whether it has a pile."""
        return self.piles.spilled

    @property
    def states(self) -> int:
        """A bound on the states on disk: the number of records there."""
        return self.piles.total

    def evict(self, step: int) -> bool:
        """Write some of what is in RAM to the store. False if there is nothing."""
        if not self._evictor.evict(step):
            return False
        if self._evictor.threads < self._budget.disk_threads:
            self._call_in_loan(step)
        return True

    def _call_in_loan(self, step: int) -> None:
        """Until the first eviction, the tables have the room of all threads that work on the store but one."""
        tables, loan = self._tables, self._budget.lent_bytes
        while tables.capacity_bytes - tables.used_bytes < loan and self._evictor.evict(step):
            pass
        tables.shrink(loan)
        self._evictor.threads = self._budget.disk_threads

    def evict_frames(self) -> None:
        """Clear away the frames of an abandoned bridge, which are of many steps."""
        while self._evictor.evict_frame():
            pass

    def load(self, step: int) -> Frame | None:
        """Work for a moment on bringing back a step's piles. Gives a frame of the tables that are now whole."""
        return self._merger.load(step)
