"""This module lists the faults that a user's kernel can note, and turns each into an error for the user."""

from hybrid.custom.definition import Place, State
from hybrid.custom.instance import Instance
from hybrid.errors import InputError

IN_PYTHON_TOO, OVERFLOW, FRACTION, NO_VALUE, ENDLESS, CROWDED, HEAP_FULL, RESIZED = range(1, 9)
MAX_CHILDREN = 2**24  # One state may have this many.
MAX_TURNS = 2**30  # Loops that turn more often for one state are taken to be endless.
HEAP_WORDS = 2**15  # Each thread has this much memory for one state's lists. A state has 144 bits, so they are short.

_CAUSES = {
    IN_PYTHON_TOO: "the kernel fails here, though Python does not: make the function depend on its arguments alone",
    OVERFLOW: "a number on this line is past the 64 bits, with its sign, that compiled code has: keep it smaller",
    FRACTION: "a negative power gives a fraction: keep to ints",
    NO_VALUE: "this helper returns no value, as it does elsewhere: return one on every way through it",
    ENDLESS: f"the loops have turned {MAX_TURNS:,} times for this one state: see that this one ends",
    HEAP_FULL: f"the lists and tuples made for this one state pass {HEAP_WORDS:,} ints: make fewer, or use a table",
    RESIZED: "this line changes the length of a list, which compiled code cannot do: make a new list instead",
}


class TooManyChildren(InputError):
    """One state's children do not fit in a buffer."""

    children = 0  # The state has at least this many.


def explain(instance: Instance, fault: int, place: Place, step: int, state: State) -> InputError:
    """Make the error for a fault. Where Python fails too, the interpreter runs the state again to name the cause."""
    where = instance.where(step, state)
    if fault == CROWDED:
        return TooManyChildren(*place.error(f"{where}, there are too many children: spread them over two steps").args)
    if fault == IN_PYTHON_TOO:
        try:
            for _ in instance.expand(step, state):
                pass
        except InputError as error:
            return error
    return place.error(f"{where}, {_CAUSES[fault]}")
