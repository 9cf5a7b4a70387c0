"""A worker holds one thread's buffers and counters."""

import numpy as np

from hybrid.interface.method import Method
from hybrid.interface.records import WEIGHT, Records, Workspace, new_records
from hybrid.jit.structs import padded_words
from hybrid.system.mapping import Mappings
from hybrid.tables.hashing import Inserter
from hybrid.tables.queues import Counters
from hybrid.tables.routing import Buckets, Delivery
from hybrid.tables.sizes import SHARDS


class Worker:
    """Children are made in `out`, and routed to `buckets` by shard. Under MPI they first go to `outgoing` by rank."""

    def __init__(self, method: Method, buckets: Buckets, ledger_rows: int, ranks: int, mappings: Mappings) -> None:
        capacity, columns = buckets.records.capacity, buckets.records.columns
        self.out = new_records(capacity, columns, mappings)
        totals = padded_words(method.totals * columns)
        self.workspace = Workspace(
            parent=new_records(max(partition.coefficients for partition in method.partitions), columns, mappings),
            out=self.out,
            finished=new_records(method.totals, columns, mappings),
            totals=totals,
        )
        self.buckets = buckets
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


def new_workers(
    method: Method, threads: int, capacity: int, ledger_rows: int, ranks: int, mappings: Mappings
) -> tuple[list[Worker], Delivery]:
    """Make a worker for each thread, with buffers of `capacity` records, and the delivery that joins their buckets."""
    columns = len(method.moduli)
    rows = mappings.zeros((threads, capacity, WEIGHT + columns), np.int64)
    starts, stops = np.zeros((2, threads, SHARDS), np.int64)
    workers = []
    for number in range(threads):
        records = Records(rows=rows[number], capacity=capacity, columns=columns)
        buckets = Buckets(records=records, starts=starts[number], stops=stops[number])
        workers.append(Worker(method, buckets, ledger_rows, ranks, mappings))
    return workers, Delivery(
        records=Records(rows=rows, columns=columns), slice_length=capacity, starts=starts, stops=stops
    )
