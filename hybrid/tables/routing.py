"""Routing: sorting records into buckets by a hash of their keys, and handing the shards' buckets to threads."""

from typing import Annotated

from hybrid.interface.records import BUCKET_SHIFT, HIGH, LOW, TAG, WEIGHT, Records, key_of, mix, record_at
from hybrid.jit.decorators import kernel
from hybrid.jit.intrinsics import fetch_add, multiply_high, prefetch, shift_right
from hybrid.jit.structs import Struct, Words, address_of
from hybrid.tables.hashing import Inserter, Shards, insert
from hybrid.tables.headers import SHARDS
from hybrid.tables.slots import shard_of

# Salts. Deeper splits of a shard on disk count on from BY_PART.
BY_SHARD, BY_RANK, BY_PART = 0, 1, 2


class Buckets(Struct):
    """Records sorted by bucket. Those of bucket b that are not yet delivered are starts[b] to stops[b]."""

    records: Records
    starts: Words
    stops: Words


class Delivery(Struct):
    """All threads' buckets: equal slices of one list, and rows of two tables."""

    records: Records
    slice_length: int
    slices: int
    starts: Words
    stops: Words
    next_shard: Annotated[Words, 8]


@kernel
def route(source: Records, target: Buckets, buckets: int, salt: int) -> None:
    """Move all of `source` to `target`, by counting sort."""
    starts, stops, columns, records = target.starts, target.stops, source.columns, target.records
    by_shard, salt = salt == BY_SHARD, mix(salt, 0, 0, 0)
    for bucket in range(buckets):
        stops[bucket] = 0
    for index in range(source.count):
        record = record_at(source, index)
        low, high, top = key_of(record)
        bucket = shard_of((low, high, top)) if by_shard else multiply_high(mix(low, high, top, salt), buckets)
        record[TAG] = record[TAG] & ~(-1 << BUCKET_SHIFT) | bucket << BUCKET_SHIFT
    for index in range(source.count):  # apart, since a store whose address comes late holds up the loads after it
        stops[shift_right(record_at(source, index)[TAG], BUCKET_SHIFT)] += 1
    total = 0
    for bucket in range(buckets):
        size = stops[bucket]
        starts[bucket] = stops[bucket] = total
        total += size
    for index in range(source.count):
        record = record_at(source, index)
        bucket = shift_right(record[TAG], BUCKET_SHIFT)
        copy = record_at(records, stops[bucket])
        stops[bucket] += 1
        prefetch(address_of(copy) + 192)
        copy[LOW], copy[HIGH], copy[TAG], copy[WEIGHT] = record[LOW], record[HIGH], record[TAG], record[WEIGHT]
        for word in range(WEIGHT + 1, WEIGHT + columns):
            copy[word] = record[word]
    records.count, source.count = source.count, 0


@kernel
def deliver(shards: Shards, inserter: Inserter, delivery: Delivery) -> int:
    """Claim shards until none is left, and insert their records. Gives the number that found no room."""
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
