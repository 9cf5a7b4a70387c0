"""The ledger: for each term of each lane, the weights that were read must sum to the weights that were sent there.

A spare modulus cannot see a lost state, since all residues lose it alike. The ledger does, wherever it was
lost: in a table, on disk, in a checkpoint or in a message. It also keeps the method's totals.
"""

import numpy as np

from hybrid.errors import IntegrityError
from hybrid.interface.method import MODULI
from hybrid.transfer import Transfer

ACCOUNTS = ("sent", "read", "found")


class Ledger:
    """Sums over all threads, ranks and legs of a run. Each account is a flat list, with the columns innermost."""

    def __init__(self, transfer: Transfer) -> None:
        self._columns, self._ranks, self._tables = transfer.allowance.columns, transfer.ranks, transfer.tables
        self._tallies = [worker.tally for worker in transfer.workers]
        self._accounts = {name: [0] * len(getattr(self._tallies[0], name)) for name in ACCOUNTS}

    def _collect(self) -> None:
        """Move the threads' entries into the accounts, on every rank."""
        entries = []
        for tally in self._tallies:
            for name in ACCOUNTS:
                account = getattr(tally, name).view(np.uint64)
                entries += [(name, place, account.item(place)) for place in np.flatnonzero(account).tolist()]
                account[:] = 0
        for theirs in self._ranks.gather(entries):
            for name, place, value in theirs:
                self._accounts[name][place] = (self._accounts[name][place] + value) % MODULI[place % self._columns]

    def close(self, step: int) -> None:
        """Check a step of which no state is left anywhere."""
        self._collect()
        rows = self._tables.ledger_rows
        for lane, lane_step in enumerate(self._tables.lane_steps.tolist()):
            row = slice(rows[lane] * self._columns, rows[lane + 1] * self._columns)
            if lane_step <= step and self._accounts["sent"][row] != self._accounts["read"][row]:
                raise IntegrityError(
                    f"the ledger does not balance at step {lane_step}: a state was lost or damaged, so no count is "
                    "given. Run again, with a new checkpoint folder if you use one; if this recurs, test the "
                    "machine's memory and report it"
                )

    @property
    def totals(self) -> list[list[int]]:
        """The residues of each of the method's totals."""
        found = self._accounts["found"]
        return [found[at : at + self._columns] for at in range(0, len(found), self._columns)]

    def to_dict(self) -> dict[str, list[str]]:
        """Every rank calls this together."""
        self._collect()
        return {name: list(map(str, account)) for name, account in self._accounts.items()}

    def restore(self, saved: dict[str, list[str]]) -> None:
        self._accounts = {name: list(map(int, saved[name])) for name in ACCOUNTS}
