"""The size of the pool's pages. Large ones are quicker to find, but each table wastes half of one."""

import math

from hybrid.interface.method import Method
from hybrid.system.sizes import KIB
from hybrid.tables.headers import SHARDS, WIDE, slot_bytes

BOOKKEEPING_BYTES = 28  # per page: 4 in the free list, 8 in the directory, and 8 in each of two lists being read
_MIN_PAGE, _LARGEST_PAGE = 512, 32 * KIB
_QUICK_PAGE = 2 * KIB  # room is not saved by going below this
_USUAL_PAGES, _MAX_PAGES = 2**16, 2**24
_LIVE_TABLES = 0.5  # the share of all tables that hold states at the peak, at most


def _power_above(size: float) -> int:
    """The least power of two that is larger."""
    return 1 << int(size).bit_length()


def page_bytes(method: Method, pool_bytes: int, table_bytes: float, is_tight: bool) -> int:
    """For tables that are forecast to take `table_bytes` at their peak."""
    pool_bytes = max(pool_bytes, 0)
    size = _power_above(max(min(pool_bytes, table_bytes) / _USUAL_PAGES, pool_bytes / _MAX_PAGES))
    if is_tight:  # then the waste is to be no more than the bookkeeping, which makes their sum least
        live_tables = _LIVE_TABLES * SHARDS * len(method.partitions)
        balanced = _power_above(math.sqrt(2 * BOOKKEEPING_BYTES * pool_bytes / live_tables))
        size = min(size, max(balanced, _QUICK_PAGE))
    widest_slot = max(slot_bytes(partition, WIDE, len(method.moduli)) for partition in method.partitions)
    return max(min(size, _LARGEST_PAGE), _MIN_PAGE, _power_above(widest_slot))
