"""A worker holds one thread's buffers and counters."""

from hybrid.interface.method import Method
from hybrid.interface.records import Workspace, new_records
from hybrid.jit.structs import padded_words
from hybrid.system.mapping import Mappings
from hybrid.tables.hashing import Inserter
from hybrid.tables.queues import Counters
from hybrid.tables.routing import Buckets
from hybrid.tables.sizes import SHARDS


class Worker:
    """Children are made in `out`, and routed to `buckets` by shard. Under MPI they first go to `outgoing` by rank."""

    def __init__(self, method: Method, capacity: int, ledger_rows: int, ranks: int, mappings: Mappings) -> None:
        """Each buffer holds `capacity` records."""
        columns = len(method.moduli)
        self.out = new_records(capacity, columns, mappings)
        totals = padded_words(method.totals * columns)
        self.workspace = Workspace(
            parent=new_records(max(partition.coefficients for partition in method.partitions), columns, mappings),
            out=self.out,
            finished=new_records(method.totals, columns, mappings),
            totals=totals,
        )
        self.buckets = Buckets(
            records=new_records(capacity, columns, mappings), starts=padded_words(SHARDS), stops=padded_words(SHARDS)
        )
        self.outgoing = Buckets(
            records=new_records(capacity if ranks > 1 else 0, columns, mappings),
            starts=padded_words(ranks),
            stops=padded_words(ranks),
        )
        self.inserter = Inserter()
        self.counters = Counters(
            sent=padded_words(ledger_rows * columns),
            read=padded_words(ledger_rows * columns),
            found=totals,
        )
