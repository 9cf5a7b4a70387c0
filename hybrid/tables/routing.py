"""Routing sorts records into buckets by a hash of their keys, and delivery inserts each shard's bucket."""

from hybrid.interface.records import BUCKET_SHIFT, TAG, WEIGHT, Records, key_of, mix
from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import call, copy, multiply_high, prefetch, shift_right
from hybrid.jit.locks import let_go, try_to_acquire
from hybrid.jit.shuffles import bytes_at, put_bytes
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.tables.hashing import Shards, lock_of
from hybrid.tables.inserting import Inserter, insert
from hybrid.tables.sizes import SHARDS
from hybrid.tables.slots import shard_of

BY_SHARD, BY_RANK = 0, 1  # Each is also the salt of its hash.
_LOOK_AHEAD = 192  # A bucket that is being written is prefetched this many bytes ahead.


class Buckets(Struct):
    """The records are sorted by bucket. Those of bucket b that are not yet delivered are starts[b] to stops[b]."""

    records: Records
    starts: Words
    stops: Words
    left: int  # This counts the records that are not yet delivered.


@inline
def _route_as(source: Records, target: Buckets, buckets: int, salt: int, columns: int) -> None:
    starts, stops, size = target.starts, target.stops, 8 * (WEIGHT + columns)
    first, copies = address_of(source.rows), address_of(target.records.rows)
    last, by_shard, salt = first + size * source.count, salt == BY_SHARD, mix(salt, 0, 0, 0)
    for bucket in range(buckets):
        stops[bucket] = 0
    at = first
    while at < last:
        record = words_at(at)
        low, high, top = key_of(record)
        bucket = shard_of((low, high, top)) if by_shard else multiply_high(mix(low, high, top, salt), buckets)
        record[TAG] = (record[TAG] & first_bits(BUCKET_SHIFT)) | (bucket << BUCKET_SHIFT)
        stops[bucket] += 1
        at += size
    total = 0
    for bucket in range(buckets):
        length = stops[bucket]
        starts[bucket] = stops[bucket] = total
        total += length
    at = first
    while at < last:
        bucket = shift_right(words_at(at)[TAG], BUCKET_SHIFT)
        place = copies + size * stops[bucket]
        stops[bucket] += 1
        prefetch(place + _LOOK_AHEAD)
        put_bytes(place, bytes_at(at))  # This copies the key, the tag and the first residue.
        if columns > 5:
            copy(place + 32, at + 32, size - 32)
        elif columns > 1:  # The record's last four words overlap its first four.
            put_bytes(place + size - 32, bytes_at(at + size - 32))
        at += size
    target.records.count = target.left = source.count
    source.count = 0


@kernel
def route(source: Records, target: Buckets, buckets: int, salt: int) -> None:
    """Move all of `source` to `target`, by counting sort. The commonest case is compiled apart."""
    if salt == BY_SHARD and source.columns == 2:
        _route_as(source, target, buckets, BY_SHARD, 2)
    else:
        _route_as(source, target, buckets, salt, source.columns)


@kernel
def deliver(shards: Shards, inserter: Inserter, buckets: Buckets) -> None:
    """Insert each bucket into its shard. Records that find no room stay in their buckets.

    A shard that another thread has locked is tried again after the rest.
    """
    waiting, count = inserter.waiting_shards, 0
    for number in range(SHARDS):
        waiting[count] = shard = (inserter.first_shard + number) % SHARDS
        count += buckets.starts[shard] < buckets.stops[shard]
    while count:
        tried, count = count, 0
        for number in range(tried):
            shard = waiting[number]
            if try_to_acquire(lock_of(shards, shard)):
                start = buckets.starts[shard]
                buckets.starts[shard] = insert(shards, inserter, buckets.records, start, buckets.stops[shard], shard)
                let_go(lock_of(shards, shard))
                buckets.left -= buckets.starts[shard] - start
            else:
                waiting[count] = shard
                count += 1
        if count == tried:  # The threads that hold these locks may be waiting for a core.
            call(shards.sched_yield, 0)
