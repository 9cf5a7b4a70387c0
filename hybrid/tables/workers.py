"""A worker holds one thread's buffers and counters."""

from hybrid.interface.method import Method
from hybrid.interface.records import Records, Workspace, new_records
from hybrid.jit.structs import Struct, padded_words
from hybrid.system.mapping import Mappings
from hybrid.tables.inserting import Inserter
from hybrid.tables.queues import Counters
from hybrid.tables.routing import Buckets
from hybrid.tables.sizes import SHARDS


class Worker(Struct):
    """Children are made in `out`, and routed to `buckets` by shard. Under MPI they first go to `outgoing` by rank."""

    out: Records
    workspace: Workspace
    buckets: Buckets
    outgoing: Buckets
    inserter: Inserter
    counters: Counters


def new_worker(method: Method, capacity: int, ledger_rows: int, ranks: int, mappings: Mappings) -> Worker:
    """Make one thread's worker, whose buffers of children each hold `capacity` records."""
    columns = len(method.moduli)
    out, totals = new_records(capacity, columns, mappings), padded_words(method.totals * columns)

    def new_buckets(records: int, count: int) -> Buckets:
        starts, stops = padded_words(count), padded_words(count)
        return Buckets(records=new_records(records, columns, mappings), starts=starts, stops=stops)

    return Worker(
        out=out,
        workspace=Workspace(
            parent=new_records(max(partition.coefficients for partition in method.partitions), columns, mappings),
            out=out,
            finished=new_records(method.totals, columns, mappings),
            totals=totals,
        ),
        buckets=new_buckets(capacity, SHARDS),
        outgoing=new_buckets(capacity if ranks > 1 else 0, ranks),
        inserter=Inserter(),
        counters=Counters(
            sent=padded_words(ledger_rows * columns), read=padded_words(ledger_rows * columns), found=totals
        ),
    )
