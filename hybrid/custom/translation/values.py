"""This module describes what an expression is known to be while it is translated.

A kernel has only 64-bit words. A bool is 0 or 1. A tuple or list is a `Row` of separate words if its length is known
now, and otherwise a `Span` of memory. The *shape* of a value is its type: the value with a placeholder for each word.
A variable has one shape, which is the `join` of the shapes of all that is assigned to it.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

Word = int | str  # This is a number that is known now, or the name of one of the kernel's variables.


class Nothing(str):
    """This word has no value, like an item of an empty tuple. Reading it is a fault, so it fits any shape."""


class Int64(str):
    """This word may be a numpy int64, whose comparisons give numpy's bools."""


class Narrow(str):
    """This word may be one of numpy's bools or narrow ints, whose arithmetic differs from Python's."""


NOTHING: Word = Nothing(Nothing.__name__)


class Array:
    """This is the kind of a numpy array."""


class Mixed:
    """This is the kind of a sequence that may be a tuple or a list."""


@dataclass(frozen=True)
class Row:
    """A row is a sequence of known length that never changes. Its kind may also be a class of named tuples."""

    items: tuple["Value", ...]
    kind: type = tuple


@dataclass(frozen=True)
class Span:
    """A span is a sequence in memory, whose items all have the shape `item`. `start` counts words."""

    start: Word
    length: Word
    item: "Value"
    kind: type = tuple
    is_mutable: bool = False  # Only a list that was made in memory for the current state may change.


Sequence = Row | Span
Value = Word | Row | Span


class Items(NamedTuple):
    """This is something to loop over. `at` writes the code that gets the item at a valid position."""

    length: Word
    at: Callable[[Word], Value]


def words_of(value: Value) -> list[Word]:
    if isinstance(value, Row):
        return [word for item in value.items for word in words_of(item)]
    return [value.start, value.length] if isinstance(value, Span) else [value]


def listed(value: Value) -> str:
    """Write the words of a value as a subroutine returns them."""
    return ", ".join(map(str, words_of(value))) or "0"


def filled(shape: Value, words: Iterator[Word]) -> Value:
    """Make a value of this shape from the next few words."""
    if isinstance(shape, Row):
        return Row(tuple(filled(item, words) for item in shape.items), shape.kind)
    if isinstance(shape, Span):
        return replace(shape, start=next(words), length=next(words))
    return marked_like(shape, next(words))


def marked_like(model: Word, word: Word) -> Word:
    return type(model)(word) if isinstance(model, Nothing | Int64 | Narrow) else unmarked(word)


def unmarked(word: Word) -> Word:
    """Return the word as Python's own int."""
    return word if isinstance(word, int) else str(word)


def shape_of(value: Value) -> Value:
    if isinstance(value, Row):
        return Row(tuple(map(shape_of, value.items)), value.kind)
    if isinstance(value, Span):
        return replace(value, start=0, length=0)
    return type(value)(type(value).__name__) if isinstance(value, Nothing | Int64 | Narrow) else 0


def item_shapes(value: Value) -> list[Value]:
    if isinstance(value, Row):
        return [shape_of(item) for item in value.items]
    return [value.item] if isinstance(value, Span) else []


def parts_of(value: Value) -> Iterator[Value]:
    """Yield a value, and the shapes of all that it holds at any depth."""
    yield value
    for item in item_shapes(value):
        yield from parts_of(item)


def holds_span(value: Value) -> bool:
    return any(isinstance(part, Span) for part in parts_of(value))


def base_kind(sequence: Sequence) -> type:
    """Return the kind of a sequence, with a named tuple taken as a tuple."""
    return tuple if issubclass(sequence.kind, tuple) else sequence.kind


class Mismatch(Exception):
    """No shape can hold both of two values, because one has an int where the other has a sequence."""


def join(a: Value, b: Value) -> Value:
    """Return the narrowest shape that can hold values of either shape."""
    if a == b or isinstance(b, Nothing):
        return a
    if isinstance(a, Nothing):
        return b
    if isinstance(a, Word) and isinstance(b, Word):
        return a if isinstance(a, Narrow) or b == 0 else b
    if isinstance(a, Word) or isinstance(b, Word):
        raise Mismatch
    kind = _joined_kind(a, b)
    if isinstance(a, Row) and isinstance(b, Row) and len(a.items) == len(b.items):
        return Row(tuple(map(join, a.items, b.items)), kind)
    is_mutable = all(isinstance(each, Span) and each.is_mutable for each in (a, b))
    return Span(0, 0, join_all([*item_shapes(a), *item_shapes(b)]), kind, is_mutable)


def join_all(shapes: Iterable[Value]) -> Value:
    nothing: Value = NOTHING
    return functools.reduce(join, shapes, nothing)


def _joined_kind(a: Sequence, b: Sequence) -> type:
    if a.kind is b.kind:
        return a.kind
    if base_kind(a) is base_kind(b):
        return tuple
    return Array if Array in (a.kind, b.kind) else Mixed


def noun_for(value: Value) -> str:
    """Describe the shape of a value for a message."""
    if isinstance(value, Word):
        return "int"
    nouns = ", ".join(map(noun_for, item_shapes(value))) + (", ..." if isinstance(value, Span) else "")
    return f"({nouns})" if base_kind(value) is tuple else f"[{nouns}]"
