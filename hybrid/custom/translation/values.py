"""What an expression is known to be while it is translated.

The kernel has only words. A bool is 0 or 1, and a tuple exists only here, as the words that it is made of. So a
variable keeps one *shape*, which is its value with 0 for every word.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

Word = int | str  # a number that is known now, or the name of a variable of the kernel


@dataclass(frozen=True)
class Row:
    """A tuple, or a list that is never changed."""

    items: tuple["Value", ...]
    is_list: bool = False


@dataclass(frozen=True)
class Table:
    """A constant tuple or list that is long, or whose length is not known now. It lies in `Work.constants`."""

    start: Word
    item: "Value"  # the shape of each


Value = Word | Row | Table


class Items(NamedTuple):
    """Something to loop over. `at` writes the code that gets an item, by a position that is in range."""

    length: Word
    at: Callable[[Word], Value]


def words_of(value: Value) -> list[Word]:
    if isinstance(value, Row):
        return [word for item in value.items for word in words_of(item)]
    return [value.start] if isinstance(value, Table) else [value]


def filled(shape: Value, words: Iterator[Word]) -> Value:
    """A value of this shape, made of the next few words."""
    if isinstance(shape, Row):
        return Row(tuple(filled(item, words) for item in shape.items), shape.is_list)
    return Table(next(words), shape.item) if isinstance(shape, Table) else next(words)


def shape_of(value: Value) -> Value:
    return filled(value, (0 for _ in words_of(value)))


def noun_for(value: Value) -> str:
    if isinstance(value, Row):
        nouns = ", ".join(noun_for(item) for item in value.items)
        return f"[{nouns}]" if value.is_list else f"({nouns})"
    return "table" if isinstance(value, Table) else "int"
