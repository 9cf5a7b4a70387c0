"""How the fields of a state lie in its key: side by side from the lowest bit, each as its position in its range."""

from collections.abc import Sequence
from typing import NamedTuple

from hybrid.custom.definition import State
from hybrid.custom.instance import Instance

KEY_BITS = 144
WORD_BITS = 64
MIN_INT, GREATEST_INT = -(2**63), 2**63 - 1


class Field(NamedTuple):
    """A field at one step. The kernel reads these as rows of words."""

    least: int
    greatest: int
    stride: int
    start: int  # its bits in the key are range(start, stop)
    stop: int
    mask: int  # as many ones as it has bits
    is_plain: bool = True  # whether it has no gaps, and lies in the first word


LEAST, GREATEST, STRIDE, START, STOP, MASK, IS_PLAIN = range(len(Field._fields))
FIELD_WORDS = len(Field._fields)


def _field(values: range, start: int) -> Field:
    if not values:
        return Field(least=1, greatest=0, stride=1, start=0, stop=0, mask=0)
    least, greatest = sorted((values[0], values[-1]))
    if least == greatest:
        return Field(least, greatest, stride=1, start=0, stop=0, mask=0)
    bits = ((greatest - least) // abs(values.step)).bit_length()
    is_plain = abs(values.step) == 1 and start + bits <= WORD_BITS
    return Field(least, greatest, abs(values.step), start, start + bits, 2**bits - 1, is_plain)


def key_bits(fields: Sequence[Field]) -> int:
    return max((field.stop for field in fields), default=0)


def lay_out(instance: Instance, step: int) -> list[Field]:
    fields: list[Field] = []
    place, call = instance.place_of("fields"), f"fields({instance.n}, {step})"
    for name, values in zip(instance.field_names, instance.fields[step], strict=True):
        field = _field(values, key_bits(fields))
        if field.least < MIN_INT or max(field.greatest, field.greatest - field.least) > GREATEST_INT:
            raise place.error(f"in {call}, {name} is too wide: a field has 63 bits at most, so split it in two")
        fields.append(field)
    if key_bits(fields) > KEY_BITS:
        raise place.error(
            f"{call} takes {key_bits(fields)} bits, which is too wide for a key of {KEY_BITS}: narrow them, or lower n"
        )
    return fields


def pack(fields: Sequence[Field], state: State) -> int:
    positions = ((value - field.least) // field.stride for field, value in zip(fields, state, strict=True))
    return sum(position << field.start for field, position in zip(fields, positions, strict=True))


def unpack(fields: Sequence[Field], key: int) -> State:
    return tuple(field.least + field.stride * ((key >> field.start) & field.mask) for field in fields)
