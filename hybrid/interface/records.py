"""Records are keys with their weights, in the form in which a method's kernel and the engine exchange them.

A record is one coefficient of one state's weight, as a row of words: two words of key, a tag, and then one residue
for each modulus. Those residues are its *columns*. From the lowest bit up, the tag has 16 bits for each of these:

    the end of the key | the partition | the coefficient's index | the bucket, while the record is being routed
"""

import numpy as np

from hybrid.jit.bits import GOLDEN, ODD_A, ODD_B, ODD_C, bit_field
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import shift_right, wrapping_add, wrapping_multiply
from hybrid.jit.structs import Struct, Words, address_of, words_at
from hybrid.system.mapping import Mappings

Key = tuple[int, int, int]

LOW, HIGH, TAG, WEIGHT = range(4)
FIELD_BITS, FIELD_MASK = 16, 0xFFFF
PARTITION_SHIFT, COEFFICIENT_SHIFT, BUCKET_SHIFT = 16, 32, 48
# If the memo lacks something, a kernel returns one of these in place of its number of moves. After LATER the round goes
# on with other states, and after HALT it ends. Either way the state is expanded again in a later round.
LATER, HALT = -1, -2


class Records(Struct):
    rows: Words
    count: int
    capacity: int
    columns: int


class Workspace(Struct):
    """A workspace is where one thread of the engine meets the method.

    The engine fills `parent` and calls `kernel(context)`. That appends at most `Method.max_records` to `out` and to
    `finished`, and returns its number of moves. The engine may discard both, and ask again later.
    """

    parent: Records  # This is one state, with a record for each coefficient that is not zero.
    out: Records  # The children go here.
    finished: Records  # These are added to the totals. The index says to which, and the key is not read.
    totals: Words  # These are the thread's totals. A kernel may add here what need not be taken back.
    kernel: int  # This is the address of an `entry`.
    context: int


def new_records(capacity: int, columns: int, mappings: Mappings) -> Records:
    rows = mappings.zeros((capacity + 1, WEIGHT + columns), np.int64)  # Branch-free writers use the spare row.
    return Records(rows=rows, capacity=capacity, columns=columns)


@inline
def record_at(records: Records, index: int) -> Words:
    return words_at(address_of(records.rows) + 8 * (WEIGHT + records.columns) * index)


@inline
def partition_of(record: Words) -> int:
    return bit_field(record[TAG], PARTITION_SHIFT, FIELD_BITS)


@inline
def coefficient_of(record: Words) -> int:
    return bit_field(record[TAG], COEFFICIENT_SHIFT, FIELD_BITS)


def partition_at(records: Records, index: int) -> int:
    """Do what `partition_of` does, in Python."""
    return (records.rows.item(index, TAG) >> PARTITION_SHIFT) & FIELD_MASK


def coefficient_at(records: Records, index: int) -> int:
    """Do what `coefficient_of` does, in Python."""
    return (records.rows.item(index, TAG) >> COEFFICIENT_SHIFT) & FIELD_MASK


def append_record(records: Records, key: int, partition: int, coefficient: int, weight: int) -> None:
    """Add a record from Python, with a key of one word and a small positive weight."""
    tag = (partition << PARTITION_SHIFT) | (coefficient << COEFFICIENT_SHIFT)
    records.rows[records.count] = [key, 0, tag, *[weight] * records.columns]
    records.count += 1


@inline
def key_of(record: Words) -> Key:
    return record[LOW], record[HIGH], record[TAG] & FIELD_MASK


@inline
def set_key(record: Words, key: Key, partition: int, coefficient: int) -> None:
    record[LOW], record[HIGH] = key[0], key[1]
    record[TAG] = key[2] | (partition << PARTITION_SHIFT) | (coefficient << COEFFICIENT_SHIFT)


@inline
def mix(low: int, high: int, top: int, salt: int) -> int:
    """Return a hash of three words, whose high bits are the best. Different salts give unrelated hashes."""
    word = wrapping_multiply(low ^ salt, ODD_A)
    word ^= shift_right(word, 32)
    rest = wrapping_add(wrapping_multiply(high, ODD_B), top << 7)
    word = wrapping_multiply(wrapping_add(word, rest), GOLDEN)
    return wrapping_multiply(word ^ shift_right(word, 29), ODD_C)
