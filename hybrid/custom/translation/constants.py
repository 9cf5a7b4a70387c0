"""The constants that a user's function reads, as values."""

import enum
import itertools
from collections.abc import Sequence
from typing import Any

from hybrid.custom.packing import GREATEST_INT, MIN_INT
from hybrid.custom.translation.values import Row, Table, Value, shape_of, words_of

_LONGEST_ROW = 16  # in words. An item of a row is chosen by comparing, and an item of a table is looked up


class NoConstant(Exception):
    """An object is not made of words."""


def _is_word(thing: Any) -> bool:
    """Other kinds of int, such as numpy's, have their own arithmetic."""
    return (type(thing) in (int, bool) or isinstance(thing, enum.IntEnum)) and MIN_INT <= thing <= GREATEST_INT


def canonical(thing: Any) -> Any:
    """A constant in a form whose `repr` says all about it."""
    if _is_word(thing):
        return int(thing)
    if type(thing) not in (tuple, list):
        raise NoConstant
    return type(thing)(map(canonical, thing))


class Constants:
    """`words` holds all the tables."""

    def __init__(self) -> None:
        self.words = [0]
        self._values: dict[str, Value] = {}

    def value_of(self, constant: Any) -> Value:
        """For a constant that is canonical."""
        if (text := repr(constant)) not in self._values:
            self._values[text] = self._alike([constant])[0]
        return self._values[text]

    def _alike(self, things: Sequence[Any]) -> list[Value]:
        """Values of one shape, so that any of them can be picked while the kernel runs."""
        if all(isinstance(thing, int) for thing in things):
            return list(things)
        if any(isinstance(thing, int) for thing in things):
            raise NoConstant
        is_even = len({(type(thing), len(thing)) for thing in things}) == 1
        is_list = isinstance(things[0], list)
        try:
            items = self._alike([item for thing in things for item in thing])
        except NoConstant:
            if not is_even:
                raise
            columns = [self._alike(column) for column in zip(*things, strict=True)]  # as in ((dx, dy), weight)
            return [Row(row, is_list) for row in zip(*columns, strict=True)]
        remaining = iter(items)
        rows = [Row(tuple(itertools.islice(remaining, len(thing))), is_list) for thing in things]
        if is_even and len(words_of(rows[0])) <= _LONGEST_ROW:
            return list(rows)
        return [self._table(row, shape_of(items[0]) if items else 0) for row in rows]

    def _table(self, row: Row, item: Value) -> Table:
        start = len(self.words)
        self.words += [len(row.items), *map(int, words_of(row))]
        return Table(start, item)
