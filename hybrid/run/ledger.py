"""The ledger: for each term of each lane, the weights that were read must sum to the weights that were sent there.

A spare modulus cannot see a lost state, since all residues lose it alike. The ledger does, wherever it was
lost: in a table, on disk, in a checkpoint or in a message. It also keeps the method's totals.
"""

import base64
import zlib

import numpy as np

from hybrid.errors import IntegrityError
from hybrid.interface.method import MODULI
from hybrid.transfer import Transfer

ACCOUNTS = ("sent", "read", "found")


class Ledger:
    """Sums over all threads, ranks and legs of a run. Each account is a flat array, with the columns innermost.

    With loops there are up to a million sums, so none is kept or saved as an object of its own.
    """

    def __init__(self, transfer: Transfer) -> None:
        self._columns, self._ranks, self._tables = transfer.allowance.columns, transfer.ranks, transfer.tables
        self._tallies = [worker.tally for worker in transfer.workers]
        self._accounts = {name: np.zeros(len(getattr(self._tallies[0], name)), np.uint64) for name in ACCOUNTS}

    def _add(self, account: np.ndarray, entries: np.ndarray) -> None:
        """Modulo 2^64 the sums wrap, and the other moduli are too small for that."""
        account += entries
        for column in range(1, self._columns):
            account[column :: self._columns] %= np.uint64(MODULI[column])

    def _collect(self) -> None:
        """Move the threads' entries into the accounts, on every rank."""
        for name, account in self._accounts.items():
            mine = np.zeros_like(account)
            for tally in self._tallies:
                entries = getattr(tally, name).view(np.uint64)
                self._add(mine, entries)
                entries[:] = 0
            if self._ranks.size == 1:
                self._add(account, mine)
                continue
            for theirs in self._ranks.gather(zlib.compress(mine.data, 1)):
                self._add(account, np.frombuffer(zlib.decompress(theirs, bufsize=mine.nbytes), np.uint64))

    def close(self, step: int) -> None:
        """Check a step of which no state is left anywhere, and strike out its lanes."""
        self._collect()
        rows, sent, read = self._tables.ledger_rows, self._accounts["sent"], self._accounts["read"]
        steps = np.repeat(self._tables.lane_steps.astype(np.int16), np.diff(rows) * self._columns)
        places = np.flatnonzero(sent[: len(steps)] != read[: len(steps)])
        if len(places) and (first := steps[places].min()) <= step:
            raise IntegrityError(
                f"the ledger does not balance at step {first}: a state was lost or damaged, so no count is "
                "given. Run again, with a new checkpoint folder if you use one; if this recurs, test the "
                "machine's memory and report it"
            )
        for account in (sent, read):
            account[: len(steps)][steps <= step] = 0

    @property
    def totals(self) -> list[list[int]]:
        """The residues of each of the method's totals."""
        found = self._accounts["found"].tolist()
        return [found[at : at + self._columns] for at in range(0, len(found), self._columns)]

    def to_dict(self) -> dict[str, str]:
        """Each account as little-endian words, deflated, in base 64. Every rank calls this together."""
        self._collect()
        return {
            name: base64.b64encode(zlib.compress(account.astype("<u8", copy=False).data)).decode()
            for name, account in self._accounts.items()
        }

    def restore(self, saved: dict[str, str | list[str]]) -> None:
        """Format 1 has a list of decimal numbers for each account."""
        for name in ACCOUNTS:
            if isinstance(text := saved[name], str):
                self._accounts[name][:] = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<u8")
            else:
                self._accounts[name][:] = np.array(list(map(int, text)), np.uint64)
