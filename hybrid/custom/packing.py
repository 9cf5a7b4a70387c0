"""This module lays a state's fields out in its key: side by side from the lowest bit, each as its index in its range.

If the weights are polynomials, the lowest bits of the key come before the fields, and hold the lowest power of the
record's block of coefficients.
"""

from collections.abc import Sequence
from typing import NamedTuple

from hybrid.custom.definition import State
from hybrid.custom.instance import Instance

KEY_BITS = 144
WORD_BITS = 64
MIN_INT, GREATEST_INT = -(2**63), 2**63 - 1


class Field(NamedTuple):
    """This describes one field at one step. The kernel reads it as a row of words."""

    least: int
    greatest: int
    stride: int
    start: int  # The field takes the bits range(start, stop) of the key.
    stop: int
    mask: int  # The mask has as many ones as the field has bits.
    is_plain: bool = True  # A plain field has no gaps, and lies in the key's first word.


LEAST, GREATEST, STRIDE, START, STOP, MASK, IS_PLAIN = range(len(Field._fields))
FIELD_WORDS = len(Field._fields)


def lay_out(instance: Instance) -> list[list[Field]]:
    """Return the fields of each step, or refuse them if they do not fit in a key."""
    layouts: list[list[Field]] = []
    for step, ranges in enumerate(instance.fields):
        is_as_before = step and ranges is instance.fields[step - 1]
        layouts.append(layouts[-1] if is_as_before else _lay_out_step(instance, step))
    return layouts


def _lay_out_step(instance: Instance, step: int) -> list[Field]:
    fields: list[Field] = []
    place, call = instance.definition.place_of("fields"), f"fields({instance.n}, {step})"
    bits = power_bits(instance)
    for name, values in zip(instance.field_names, instance.fields[step], strict=True):
        field = _field(values, bits)
        if field.least < MIN_INT or max(field.greatest, field.greatest - field.least) > GREATEST_INT:
            raise place.error(f"in {call}, {name} is too wide: a field has 63 bits at most, so split it in two")
        fields.append(field)
        bits = max(bits, field.stop)
    if bits > KEY_BITS:
        taken = f"{bits} bits with the power of x" if instance.degree else f"{bits} bits"
        raise place.error(f"{call} takes {taken}, which is too wide for a key of {KEY_BITS}: narrow them, or lower n")
    return fields


def _field(values: range, start: int) -> Field:
    if not values:
        return Field(least=1, greatest=0, stride=1, start=0, stop=0, mask=0)
    least, greatest = sorted((values[0], values[-1]))
    if least == greatest:
        return Field(least, greatest, stride=1, start=0, stop=0, mask=0)
    bits = ((greatest - least) // abs(values.step)).bit_length()
    is_plain = abs(values.step) == 1 and start + bits <= WORD_BITS
    return Field(least, greatest, abs(values.step), start, start + bits, 2**bits - 1, is_plain)


def power_bits(instance: Instance) -> int:
    return (instance.degree or 0).bit_length()


def key_bits(instance: Instance, fields: Sequence[Field]) -> int:
    return max([power_bits(instance), *(field.stop for field in fields)])


def unpack(fields: Sequence[Field], key: int) -> State:
    return tuple(field.least + field.stride * ((key >> field.start) & field.mask) for field in fields)
