"""This module writes the code that keeps values in variables and in memory, and that converts them to wider shapes."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple, NoReturn, cast

from hybrid.custom.translation.code import Code
from hybrid.custom.translation.values import (
    NOTHING,
    Items,
    Mismatch,
    Nothing,
    Row,
    Span,
    Value,
    Word,
    filled,
    holds_span,
    item_shapes,
    join,
    noun_for,
    shape_of,
    words_of,
)


class Slot(NamedTuple):
    """A slot is a group of variables that several lines may assign to. `key` names it in the `Choices`."""

    key: Hashable
    variables: Value


def new_slot(code: Code, name: Hashable, first: Value) -> Slot:
    """Make a slot for this first value, as wide as earlier attempts have found that it must be."""
    key = code.owner, name, shape_of(first)
    return Slot(key, code.variables(code.choices.wider.get(key, first)))


def store(code: Code, slot: Slot, value: Value, what: str) -> None:
    shape = shape_of(slot.variables)
    if (needed := common_shape(code, [shape, value], what)) != shape:
        code.choices.widen(slot.key, needed)
    for name, word in zip(words_of(slot.variables), words_of(converted(code, value, shape)), strict=True):
        code.write(f"{name} = {word}")


def common_shape(code: Code, values: Iterable[Value], what: str) -> Value:
    shape: Value = NOTHING
    for value in values:
        try:
            shape = join(shape, shape_of(value))
        except Mismatch:
            cause = f"{what}, which may be {noun_for(shape)} or {noun_for(value)}"
            raise code.refuse(cause, "give it one shape throughout") from None
    if _depth(shape) > _MAX_DEPTH:
        raise code.refuse(f"{what}, which holds itself or is nested too deeply", "keep its depth small and constant")
    return shape


_MAX_DEPTH = 12  # Without a limit, `t = (t,)` in a loop would widen its shape for ever.


def _depth(shape: Value) -> int:
    return 1 + max(map(_depth, item_shapes(shape)), default=0)


def converted(code: Code, value: Value, shape: Value) -> Value:
    """Give a value a shape that is at least as wide as its own."""
    if isinstance(value, Nothing) or (isinstance(value, Span) and isinstance(value.item, Nothing)):
        return filled(shape, (0 for _ in words_of(shape)))
    if isinstance(value, Row) and isinstance(shape, Row):
        pairs = zip(value.items, shape.items, strict=True)
        return Row(tuple(converted(code, item, wanted) for item, wanted in pairs), shape.kind)
    if isinstance(value, Row | Span) and isinstance(shape, Span):
        if isinstance(value, Span) and value.item != shape.item and may_change(code, value):
            if value.is_mutable:
                _widen_lists(code, value.item, shape.item)  # A copy would miss later changes to the list.
            raise code.refuse(f"{noun_for(value)} in place of {noun_for(shape)}", "make it a tuple first")
        if isinstance(value, Row) or value.item != shape.item:
            value = written_out(code, [value], shape.item)
    return filled(shape, iter(words_of(value)))


def may_change(code: Code, value: Value) -> bool:
    """Tell whether a value may be a list that some line changes, under this name or another."""
    return code.choices.lists_change and isinstance(value, Span) and value.kind is not tuple


def either(code: Code, condition: Word, a: Value, b: Value, what: str) -> Value:
    """Write `a if condition else b` with no branch."""
    shape = common_shape(code, [a, b], what)
    pairs = zip(words_of(converted(code, a, shape)), words_of(converted(code, b, shape)), strict=True)
    return filled(shape, (x if x == y else code.let(f"choose({condition}, {x}, {y})") for x, y in pairs))


def items_of(code: Code, value: Value) -> Items:
    if isinstance(value, Row):
        return Items(len(value.items), lambda position: _row_item(code, value, position))
    if isinstance(value, Span):
        return Items(value.length, lambda position: _span_item(code, value, position))
    if isinstance(value, Nothing):
        return Items(code.let(0), lambda position: value)
    raise code.refuse("an int in place of a tuple", "give a tuple or a range")


def _row_item(code: Code, row: Row, position: Word) -> Value:
    if isinstance(position, int):
        return row.items[position]
    item = row.items[0] if row.items else Nothing("0")
    for number, other in enumerate(row.items[1:], 1):
        item = either(code, code.let(f"as_int({position} == {number})"), other, item, "an item of this tuple")
    return item


def _size(shape: Value) -> int:
    return len(words_of(shape))


def _span_item(code: Code, span: Span, position: Word) -> Value:
    size = _size(span.item)
    words = (code.let(f"read_word(memory, {span.start}, {position}, {size}, {word})") for word in range(size))
    return filled(span.item, words)


def write_item(code: Code, span: Span, position: Word, value: Value) -> None:
    """Write an item whose shape is no wider than that of the span's items."""
    words = words_of(converted(code, value, span.item))
    for number, word in enumerate(words):
        code.write(f"write_word(memory, {span.start}, {position}, {len(words)}, {number}, {word})")


def view(code: Code, span: Span, first: Word, length: Word) -> Span:
    """Return a part of a span, which shares its memory."""
    return replace(span, start=code.let(f"{span.start} + {first} * {_size(span.item)}"), length=length)


def _new_shape(code: Code, item: Value, kind: type) -> Span:
    """Return the shape of a new span. A list's items must also hold all that is later assigned to them."""
    while kind is list and (list, item) in code.choices.wider:
        item = code.choices.wider[list, item]
    return Span(0, 0, item, kind, is_mutable=kind is list)


def _widen_lists(code: Code, item: Value, needed: Value) -> NoReturn:
    """Widen the items of all lists of one shape, since any of them may be the list that needs it."""
    code.choices.widen((list, item), needed)


def allocated(code: Code, length: Word, item: Value, kind: type) -> Span:
    """Take memory for a span from the heap. After a fault its length is 0."""
    span = cast(Span, code.variables(_new_shape(code, item, kind)))
    code.write(f"{span.start}, {span.length} = allocate(work, {length}, {_size(span.item)}, {code.site()})")
    code.allocations += 1
    return span


def append(code: Code, start: str, length: str, value: Value, kind: type) -> Span:
    """Append a value to the span that is being built in the variables `start` and `length`, and return that span."""
    span = replace(_new_shape(code, shape_of(value), kind), start=start, length=length)
    code.write(f"{start}, {length} = lengthen(work, {start}, {length}, {_size(span.item)}, {code.site()})")
    code.allocations += 1
    write_item(code, span, code.let(f"{length} - 1"), value)
    return span


def written_out(code: Code, parts: list[Row | Span], item: Value, kind: type = tuple) -> Span:
    """Write the items of some sequences, one after the other, into a new span."""
    lengths = [str(items_of(code, part).length) for part in parts]
    span, position = allocated(code, " + ".join(lengths), item, kind), code.let(0)
    with code.block(f"if {span.length}"):
        for part, length in zip(parts, lengths, strict=True):
            overwrite(code, view(code, span, position, length), part)
            code.write(f"{position} += {length}")
    return span


def overwrite(code: Code, target: Span, source: Row | Span) -> None:
    """Write the items of a sequence over those of a span that is as long."""
    if isinstance(source, Row):
        for number, value in enumerate(source.items):
            write_item(code, target, number, value)
    elif source.item == target.item:
        code.write(f"copy_words(memory, {target.start}, {source.start}, {source.length} * {_size(source.item)})")
    elif not isinstance(source.item, Nothing):
        position = code.let(0)
        with code.block(f"while {position} < {source.length}"):  # A fault must not leave any item unwritten.
            write_item(code, target, position, _span_item(code, source, position))
            code.write(f"{position} += 1")


def changeable(code: Code, whole: Value, new_items: list[Value]) -> Span:
    """Return a list whose items are about to be replaced by these, or refuse the change."""
    if isinstance(whole, Word) or issubclass(whole.kind, tuple):
        raise code.refuse(f"a change to an item of {noun_for(whole)}", "only a list can change, so copy it with `list`")
    code.choices.turn_on("lists_change")
    if isinstance(whole, Row) or not whole.is_mutable:
        code.choices.turn_on("lists_in_memory")
        common_shape(code, item_shapes(whole), "an item of a list that changes")
        raise code.refuse("a change to what may be a constant or a tuple", "copy it with `list` first")
    if (needed := common_shape(code, [whole.item, *new_items], "an item of this list")) != whole.item:
        _widen_lists(code, whole.item, needed)
    if holds_span(whole.item):
        code.choices.turn_on("lists_keep_spans")
    return whole
