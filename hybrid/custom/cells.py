"""These subroutines unpack and pack a state whose number of fields depends on n, and which is kept as a span."""

from hybrid.custom.kernels import field_at, value_of, with_value
from hybrid.custom.work import Work, require
from hybrid.interface.records import Key
from hybrid.jit.decorators import inline


@inline
def unpack_cells(work: Work, key: Key, first: int, start: int, length: int) -> None:
    """Write the fields of the current state, from number `first` on, into a span."""
    memory, step, count = work.constants, work.step, work.field_count
    for position in range(length):
        memory[start + position] = value_of(field_at(work, step, count, first + position), key)


@inline
def pack_cells(work: Work, start: int, length: int, step: int, site: int) -> Key:
    """Return the key of a child whose fields are the items of a span."""
    memory, key = work.constants, (0, 0, 0)
    if length != work.field_count:
        require(work, 0, site)
        return key
    for number in range(length):
        key = with_value(work, field_at(work, step, length, number), memory[start + number], key, site)
    return key
