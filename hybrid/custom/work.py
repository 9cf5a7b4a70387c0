"""What one thread's kernel works with, and how it notes a fault.

A fault does not end the user's function, which would cost a test after every operation. It is noted, the operation
gives a harmless value, every loop ends at its next turn, and whatever the state made is thrown away.
"""

from typing import Annotated

from hybrid.custom.faults import ENDLESS, IN_PYTHON_TOO
from hybrid.custom.magnitudes import INVERSES
from hybrid.custom.proof import GAUGES
from hybrid.interface.records import Workspace
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import rarely
from hybrid.jit.structs import Struct, Words


class Work(Struct):
    workspace: Workspace
    n: int
    steps: int
    totals: int  # the user's
    fields: Words  # `packing.Field`s, step by step
    constants: Words  # the user's tables, each a length and then its items. An empty one comes first
    inverses: Annotated[Words, INVERSES]
    gauges: Annotated[Words, GAUGES]  # this thread's share, for an early warning
    # Of the state at hand:
    step: int
    turns_left: int
    additions: int  # to totals
    factors: int  # has at least as many bits as any factor's absolute value less 1
    # Of the first fault:
    fault: int
    site: int  # an index into `Translation.places`
    key: Annotated[Words, 3]
    after_fault: int  # the kernel's answer to every later state


@outline
def note_fault(work: Work, fault: int, site: int) -> None:
    work.turns_left = 0
    if not work.fault:
        work.fault, work.site = fault, site


@inline
def require(work: Work, condition: int, site: int) -> None:
    """Where the condition fails, Python raises an exception."""
    if rarely(condition == 0):
        note_fault(work, IN_PYTHON_TOO, site)


@inline
def may_turn(work: Work, site: int) -> bool:
    """Whether a loop may go on."""
    work.turns_left -= 1
    if rarely(work.turns_left < 0):
        note_fault(work, ENDLESS, site)
        return False
    return True
