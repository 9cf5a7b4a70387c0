"""This module defines the data of one thread's kernel, and how the kernel notes a fault and limits its loops.

A fault does not end the user's function, since that would cost a test after every operation. Instead the operation
gives a harmless value, every loop ends at its next turn, and whatever the state has made is thrown away.
"""

from typing import Annotated

from hybrid.custom.faults import ENDLESS, IN_PYTHON_TOO
from hybrid.interface.records import Workspace
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import call, rarely
from hybrid.jit.structs import Struct, Words


class Work(Struct):
    workspace: Workspace
    n: int
    steps: int
    totals: int  # This counts the user's totals.
    fields: Words  # These are the words of each `packing.Field`, step by step.
    field_count: int
    run_starts: Words  # See `cells.py`.

    # These hold the user's tables and lists. See `heap.py`.
    constants: Words
    inputs: Words
    heap: Words
    bottom: int
    top: int

    # A record's weight is a block of `block` coefficients. Each has a residue for each of the `modulus_count` moduli.
    moduli: Words
    modulus_count: int
    block: int
    blocks: int  # A total has this many blocks.
    degree: int  # This is 0 if the weights are ints.
    max_power: int  # A larger power is a mistake. Without `degree`, that is any power but 0.
    power_mask: int  # These bits of a key hold the lowest power of its block.

    # These serve the proof in `proof.py`.
    fractions: Words  # They come from `magnitudes.fractions`.
    bin_offset: int  # This turns a result of `magnitudes.scaled_size` into a bin.
    histogram: Words  # This is a part of the thread's totals. A bin is the first column of a row.

    # These describe the state that is being expanded.
    step: int
    lowest_power: int
    additions: int  # The state has made this many additions to totals.
    factors: int  # This has at least as many bits as any factor's absolute value less 1.
    excess_children: int  # These found no room in the buffer.
    slices: int

    # The loops run in slices of turns. See `may_turn`.
    turns_left: int
    max_slices: int  # One state may take this many.
    should_stop: int  # This is the address of a Python callback.
    is_round_over: int

    # These describe the first fault.
    fault: int
    site: int  # This is an index into `Translation.places`.
    key: Annotated[Words, 3]


@outline
def note_fault(work: Work, fault: int, site: int) -> None:
    work.turns_left = 0
    if not work.fault:
        work.fault, work.site = fault, site


@inline
def require(work: Work, condition: int, site: int) -> None:
    """Note a fault where Python would raise an exception."""
    if rarely(condition == 0):
        note_fault(work, IN_PYTHON_TOO, site)


SLICE_TURNS = 2**22  # A slice takes some tens of milliseconds.
INTERRUPTED = -1  # This fault is no mistake of the user's: the state is kept, and the run stops.


@inline
def may_turn(work: Work, site: int) -> bool:
    """Return whether a loop may go on.

    Python sees a signal or the time limit only while it runs. So after each slice of turns the kernel asks Python
    whether to stop, and it ends the round as soon as the present state is done.
    """
    work.turns_left -= 1
    if rarely(work.turns_left < 0):
        return _next_slice(work, site)
    return True


@outline
def _next_slice(work: Work, site: int) -> bool:
    work.slices += 1
    if work.fault or work.slices > work.max_slices:
        note_fault(work, ENDLESS, site)
        return False
    if call(work.should_stop, 0):
        note_fault(work, INTERRUPTED, site)
        return False
    work.turns_left, work.is_round_over = SLICE_TURNS, 1
    return True
