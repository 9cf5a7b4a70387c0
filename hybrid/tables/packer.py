"""A packer is one thread's workspace for sorting, merging and unpacking the states of a table."""

from typing import Annotated

from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import clear
from hybrid.jit.structs import Bytes, Halves, Struct, Words, address_of
from hybrid.tables.codec import Shape, column_of
from hybrid.tables.hashing import Shards
from hybrid.tables.segments import CURSOR_WORDS, Segments, Writer
from hybrid.tables.sizes import BLOCK_ENTRIES, MAX_LIMBS, NARROW
from hybrid.tables.slots import COEFFICIENTS, INDEX_BITS, LIMBS, layout_of

MAX_DIGIT_BITS = 11  # The counts of a radix sort's pass then take 8 KiB, and stay in the first-level cache.
SOURCE_BITS = 6
MAX_SOURCES = 1 << SOURCE_BITS  # A merge reads at most this many segments at once.


# An effort is a row of three thresholds. Slots are packed while they have MIN_SLOTS per cent of a shard's pages, but
# not if their table has fewer than MIN_PAGES, since its segment would be mostly an empty page. Segments are merged when
# MIN_SCATTERED per cent of a table's packed pages lie outside the largest.
MIN_SLOTS, MIN_PAGES, MIN_SCATTERED = range(3)
EFFORT_WORDS = 3


class Packing(Struct):
    """All threads share this. They take shards in turn, until enough pages are free."""

    wanted_pages: int
    efforts: Words
    max_effort: int
    max_pages: int  # A thread returns after it has read about this many pages.
    turn: Annotated[Words, 8]


class Packer(Struct):
    packing: Packing
    shards: Shards
    segments: Segments
    writer: Writer
    scratch: Words  # This is the thread's buffer of children, which is empty whenever the thread packs.
    scratch_words: int
    buffer: Bytes  # A block or a chunk lies here on its way to or from the pages.
    batch: Words  # A sort or a merge puts the entries of its next block here.
    batch_states: int
    block_entries: int  # A block ends with the state that brings it to this many entries.
    packed_slots: int  # This counts the states that have left their hash slots.
    unpacked_slots: int  # This counts the states that the current unpacking has put in its queue.
    long_keys: int  # This counts the runs in which a key had more bits than its partition allows.

    # `select` sets these.
    shard: int
    partition: int
    shape: Shape

    # The sort has gathered some slots, lists them in order at an address, and has given out those before a position.
    gathered: int
    order: int
    position: int
    digit_counts: Annotated[Halves, 1 << MAX_DIGIT_BITS]

    # The merge has a cursor for each source, the address of its next entry, and a tree with a number of leaves.
    sources: int
    leaves: int
    cursors: Annotated[Words, MAX_SOURCES * CURSOR_WORDS]
    next_entries: Annotated[Words, MAX_SOURCES]
    tree: Annotated[Words, 2 * MAX_SOURCES]
    bound: Annotated[Words, MAX_LIMBS]  # The merge stops before the state with these limbs.
    free_slots: Annotated[Words, 2]  # Unpacking writes its next narrow and wide slots here, or takes a page if it is 0.


@inline
def selected_layout(packer: Packer, tier: int) -> Words:
    return layout_of(packer.shards.layouts, packer.partition, tier)


@outline
def select(packer: Packer, table: int) -> None:
    """Prepare to work on a table."""
    packer.shard, packer.partition = divmod(table, packer.shards.partitions)
    layout, shape = selected_layout(packer, NARROW), packer.shape
    shape.limbs, shape.index_bits = layout[LIMBS], layout[INDEX_BITS]
    shape.stride = BLOCK_ENTRIES + layout[COEFFICIENTS]  # A full batch has room for one more entry, to mark its end.


@inline
def clear_excesses(packer: Packer) -> None:
    """Set the batch's further columns of weights to zero, which is right for every weight that fits in a word."""
    shape = packer.shape
    excesses = column_of(shape, address_of(packer.batch), shape.limbs + 1)
    clear(address_of(excesses), 8 * shape.stride * (shape.columns - 1))
