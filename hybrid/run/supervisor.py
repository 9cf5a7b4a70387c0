"""Taking stock between two rounds: the memory, the signals, the clock, and what the other ranks have to tell."""

import logging
import time
from collections.abc import Callable
from typing import Any

from hybrid.budget import watch
from hybrid.checkpoint.snapshot import Snapshots
from hybrid.errors import DoesNotFit
from hybrid.overflow import Overflow
from hybrid.run.statistics import Reading, Readings
from hybrid.system.stopping import Stopper
from hybrid.transfer import Transfer

log = logging.getLogger("hybrid")

_WATCH_SECONDS = 0.02


class Supervisor:
    def __init__(
        self, transfer: Transfer, overflow: Overflow | None, snapshots: Snapshots | None, stopper: Stopper
    ) -> None:
        self._transfer, self._overflow, self._snapshots, self.stopper = transfer, overflow, snapshots, stopper
        self.rss = 0
        self._watched = 0.0
        self.warns_of_memo = True

    def _watch(self, has_spilled: bool) -> None:
        transfer, budget = self._transfer, self._transfer.budget
        self._watched = time.monotonic()
        try:
            reserved = 0 if has_spilled else budget.store_bytes - budget.lent_bytes
            self.rss, excess = watch(budget.cap, transfer.tables.untouched_bytes, reserved)
            transfer.tables.shrink(excess)
        except DoesNotFit as error:
            transfer.failure = error
        if self.warns_of_memo and not transfer.failure and transfer.rules.memo_use >= 1:
            self.warns_of_memo = False
            log.warning("the memo is full, which costs time but no count: a larger --memory gives it more room")

    def read(self, busy: bool, has_spilled: bool) -> Readings:
        """All ranks call this together."""
        transfer, overflow, snapshots = self._transfer, self._overflow, self._snapshots
        if not busy or time.monotonic() > self._watched + _WATCH_SECONDS:
            self._watch(has_spilled)
        on_disk = overflow.states if overflow else 0
        reading = Reading(
            busy=busy,
            failed=transfer.failure is not None,
            stop=self.stopper.cause(snapshots.seconds_needed if snapshots else 0),
            save=bool(snapshots and snapshots.due),
            states=transfer.states_read,
            moves=transfer.moves,
            live=transfer.tables.states + on_disk,
            on_disk=on_disk,
            peak_ram_states=transfer.peak_states,
            table_bytes=transfer.tables.used_bytes,
            disk_bytes=overflow.store.disk_bytes if overflow else 0,
            rss=self.rss,
            bytes_sent=transfer.ranks.bytes_sent,
        )
        sums, largest = transfer.ranks.combine([int(number) for number in reading])
        return Readings(reading, Reading(*sums), Reading(*largest))

    def save_if_due(self, readings: Readings, step: int, progress: Callable[[], dict[str, Any]] | None) -> int:
        """Gives the cause to stop, if there is one. Without `progress`, nothing is saved."""
        stopper, cause = self.stopper, readings.most.stop
        stopper.announce(cause)
        if self._snapshots and progress and (cause or readings.most.save):
            self._snapshots.save(step, progress, lambda: stopper.announce(stopper.cause()))
            cause = cause or self._transfer.ranks.combine([stopper.cause()]).largest[0]
        return cause
