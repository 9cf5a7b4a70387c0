"""This module writes the code for Python's operations on tuples and lists: building, indexing, slicing, unpacking."""

import contextlib
from dataclasses import replace

from hybrid.custom.translation.code import Code
from hybrid.custom.translation.storage import (
    allocated,
    append,
    changeable,
    common_shape,
    items_of,
    overwrite,
    view,
    write_item,
    written_out,
)
from hybrid.custom.translation.values import (
    Array,
    Items,
    Mismatch,
    Nothing,
    Row,
    Sequence,
    Span,
    Value,
    Word,
    base_kind,
    item_shapes,
    join_all,
    noun_for,
)

LONGEST_ROW = 256  # A longer sequence is kept in memory, because each item of a row costs lines of code.

Bounds = tuple[Word | None, Word | None, Word | None]  # These are the three parts of a slice.


def concatenated(code: Code, parts: list[Sequence], kind: type) -> Sequence:
    """Make a new tuple or list of the items of some sequences. Every list that a function makes passes here."""
    shapes = [shape for part in parts for shape in item_shapes(part)]
    if all(isinstance(part, Row) for part in parts):
        row = Row(tuple(item for part in parts if isinstance(part, Row) for item in part.items), kind)
        if kind is list and code.choices.lists_in_memory:
            with contextlib.suppress(Mismatch):  # A list with items of several shapes stays a row, and cannot change.
                return written_out(code, [row], join_all(shapes), list)
        return row
    if kind is tuple and len(parts) == 1 and parts[0].kind is tuple:
        return parts[0]
    return written_out(code, parts, common_shape(code, shapes, "an item of a sequence of varying length"), kind)


def as_sequence(code: Code, value: Value) -> Sequence:
    if isinstance(value, Nothing):
        return Span(0, code.let(0), join_all([]))
    if isinstance(value, Word):
        raise code.refuse("an int in place of a tuple", "give a tuple or a range")
    return value


def _as_span(code: Code, sequence: Sequence) -> Span:
    if isinstance(sequence, Span):
        return sequence
    item = common_shape(code, sequence.items, "an item of a sequence of varying length")
    return replace(written_out(code, [sequence], item), kind=base_kind(sequence))


def gathered(code: Code, items: Items, kind: type) -> Span:
    """Make a new span of some items."""
    start, length = code.let(0), code.let(0)
    with code.loop_over(items) as item:
        return append(code, start, length, item, kind)


def operand_kind(code: Code, sequence: Sequence) -> type:
    """Return `tuple` or `list` for a sequence that an operator is applied to."""
    if sequence.kind is Array:
        raise code.refuse("an operation on a whole numpy array", "use its items, or make it a tuple")
    if base_kind(sequence) not in (tuple, list):
        raise code.refuse("an operation on what may be a tuple or a list", "make it one of the two throughout")
    return base_kind(sequence)


def repeated(code: Code, sequence: Sequence, count: Word) -> Sequence:
    kind = operand_kind(code, sequence)
    if isinstance(sequence, Row) and isinstance(count, int) and count <= LONGEST_ROW:
        return concatenated(code, [Row(sequence.items * count)], kind)
    length, position = items_of(code, sequence).length, code.let(0)
    item = common_shape(code, item_shapes(sequence), "an item of a sequence of varying length")
    span = allocated(code, code.checked("times", length, f"max({count}, 0)"), item, kind)
    with code.block(f"while {position} < {span.length}"):
        overwrite(code, view(code, span, position, length), sequence)
        code.write(f"{position} += {length}")
    return span


def item_at(code: Code, whole: Value, index: Value) -> Value:
    if isinstance(index, Row) and base_kind(index) is tuple and isinstance(whole, Span) and whole.kind is Array:
        for part in index.items:
            whole = item_at(code, whole, code.number(part))
        return whole
    items, position = items_of(code, whole), code.number(index)
    if isinstance(whole, Row) and isinstance(position, int) and -len(whole.items) <= position < len(whole.items):
        return whole.items[position]
    return items.at(code.checked("position", position, items.length))


def set_item(code: Code, whole: Value, index: Value, value: Value) -> None:
    if not isinstance(whole, Nothing):
        span = changeable(code, whole, [value])
        write_item(code, span, code.checked("position", code.number(index), span.length), value)


def sliced(code: Code, whole: Sequence, bounds: Bounds) -> Sequence:
    """Return a slice that may share the memory of the whole. A slice of a list must be copied before it is kept."""
    stride = 1 if bounds[2] is None else bounds[2]
    if not isinstance(stride, int) or not stride:
        raise code.refuse("the step of this slice", "make it a constant other than 0")
    lower, upper = bounds[:2]
    if isinstance(whole, Row) and not isinstance(lower, str) and not isinstance(upper, str):
        return Row(whole.items[lower:upper:stride], base_kind(whole))
    span = _as_span(code, whole)
    defaults: tuple[Word, Word] = (0, span.length) if stride > 0 else (code.let(f"{span.length} - 1"), -1)
    first, stop = (
        default if bound is None else code.let(f"slice_end({bound}, {span.length}, {stride})")
        for bound, default in zip((lower, upper), defaults, strict=True)
    )
    length = code.checked("range_length", first, stop, stride)
    if stride == 1:
        return view(code, span, first, length)
    items = items_of(code, span)
    return gathered(code, Items(length, lambda at: items.at(code.let(f"{first} + {at} * {stride}"))), span.kind)


def set_slice(code: Code, whole: Value, bounds: Bounds, value: Value) -> None:
    if bounds[2] is not None:
        raise code.refuse("a change to a slice with a step", "assign to each item in a loop")
    source = concatenated(code, [as_sequence(code, value)], tuple)  # The copy cannot overlap the slice.
    target = sliced(code, changeable(code, whole, item_shapes(source)), bounds)
    assert isinstance(target, Span)
    with code.block(f"if {code.checked('same_length', target.length, items_of(code, source).length)}"):
        overwrite(code, target, source)


def unpacked(code: Code, value: Value, count: int) -> tuple[Value, ...]:
    """Return the items of a value that must have exactly so many."""
    if isinstance(value, Span | Nothing):
        items = items_of(code, value)
        code.require(f"as_int({items.length} == {count})")
        return tuple(items.at(code.let(f"{at} if {items.length} == {count} else -1")) for at in range(count))
    if not isinstance(value, Row) or len(value.items) != count:
        raise code.refuse(f"{noun_for(value)} in place of {count} values", f"give a tuple of {count}")
    return value.items


def unpacked_around(code: Code, value: Value, before: int, after: int, kind: type) -> tuple[Value, ...]:
    """Unpack a value around a `*`, which takes a sequence of this kind."""
    whole = as_sequence(code, value)
    if isinstance(whole, Span):
        code.require(f"as_int({whole.length} >= {before + after})")
    elif len(whole.items) < before + after:
        raise code.refuse("this `*`", "unpack a tuple that is long enough")
    rest = concatenated(code, [sliced(code, whole, (before, -after or None, None))], kind)
    ends = [item_at(code, whole, index) for index in (*range(before), *range(-after, 0))]
    return (*ends[:before], rest, *ends[before:])
