"""Routing sorts records into buckets by a hash of their keys, and delivery inserts each shard's bucket."""

from typing import Annotated

from hybrid.interface.records import BUCKET_SHIFT, TAG, WEIGHT, Records, Workspace, key_of, mix, record_at
from hybrid.jit.bits import first_bits
from hybrid.jit.decorators import inline, kernel
from hybrid.jit.intrinsics import copy, fetch_add, multiply_high, prefetch, shift_right
from hybrid.jit.shuffles import bytes_at, put_bytes
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.tables.hashing import ANY_SHARD, Inserter, Shards, insert
from hybrid.tables.queues import Counters, Queue, expand_next_page, post
from hybrid.tables.sizes import SHARDS
from hybrid.tables.slots import shard_of

BY_SHARD, BY_RANK = 0, 1  # Each is also the salt of its hash.
_LOOK_AHEAD = 192  # A bucket that is being written is prefetched this many bytes ahead.


class Buckets(Struct):
    """The records are sorted by bucket. Those of bucket b that are not yet delivered are starts[b] to stops[b]."""

    records: Records
    starts: Words
    stops: Words


class Delivery(Struct):
    """A delivery joins all threads' buckets. Each thread has a slice of the records, and a row of starts and stops."""

    records: Records
    slice_length: int
    slices: int
    starts: Words
    stops: Words
    next_shard: Annotated[Words, 8]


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
    target.records.count, source.count = source.count, 0


@kernel
def route(source: Records, target: Buckets, buckets: int, salt: int) -> None:
    """Move all of `source` to `target`, by counting sort. The commonest case is compiled apart."""
    if salt == BY_SHARD and source.columns == 2:
        _route_as(source, target, buckets, BY_SHARD, 2)
    else:
        _route_as(source, target, buckets, salt, source.columns)


@kernel
def deliver(shards: Shards, inserter: Inserter, delivery: Delivery) -> int:
    """Claim shards until none is left, and insert their records. Return the number that found no room."""
    left = 0
    while True:
        shard = fetch_add(address_of(delivery.next_shard), 1)
        if shard >= SHARDS:
            return left
        for number in range(delivery.slices):
            at, offset = number * SHARDS + shard, number * delivery.slice_length
            start, stop = offset + delivery.starts[at], offset + delivery.stops[at]
            start = insert(shards, inserter, delivery.records, start, stop, shard)
            delivery.starts[at] = start - offset
            left += stop - start


_BATCH_RECORDS = 256  # These stay in the processor's cache, and are enough for the prefetching to pay.


@kernel
def expand_alone(
    shards: Shards, queue: Queue, workspace: Workspace, counters: Counters, inserter: Inserter, limit: int
) -> None:
    """Do `expand` and `post` on a round's only thread, which needs no routing and inserts each few children at once.

    Children that find no room end the round, and stay in `workspace.out`.
    """
    out, goes_on = workspace.out, True
    while goes_on and limit > 0:
        while goes_on and out.count < _BATCH_RECORDS:
            goes_on = expand_next_page(shards, queue, workspace, counters, limit)
        post(shards, out, counters)
        done = insert(shards, inserter, out, 0, out.count, ANY_SHARD)
        limit, out.count = limit - out.count, out.count - done
        if out.count:
            for index in range(out.count if done else 0):
                copy(
                    address_of(record_at(out, index)),
                    address_of(record_at(out, done + index)),
                    8 * (WEIGHT + out.columns),
                )
            return
