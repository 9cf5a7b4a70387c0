"""This module turns the Python objects that a user's function reads into values, and lays their tables out in memory.

A table's place and length are *inputs* of the kernel, as is every word that depends on n or on a parameter. So the
kernel's source does not depend on them, and one compiled kernel serves all sizes.
"""

import enum
import sys
from array import array
from collections.abc import Hashable
from typing import Any

from hybrid.custom.packing import GREATEST_INT, MIN_INT
from hybrid.custom.translation.code import Code
from hybrid.custom.translation.values import (
    Array,
    Int64,
    Mismatch,
    Narrow,
    Row,
    Span,
    Value,
    Word,
    filled,
    join_all,
    shape_of,
    words_of,
)

_LONGEST_ROW = 16  # A row's item is chosen by comparisons, so a constant with more ints than this becomes a table.


class Constants:
    """`words` holds all the tables, and `inputs` holds the words that the kernel reads by number."""

    def __init__(self) -> None:
        self.words, self.inputs = array("q", [0]), [0]
        self._input_numbers: dict[Hashable, int] = {}
        # These remember each object by its id, and hold it so that the id stays its own.
        self._shapes: dict[tuple[int, bool], tuple[Any, Value]] = {}
        self._encodings: dict[tuple[int, Value], tuple[Any, list[int]]] = {}

    def copy(self) -> "Constants":
        other = Constants()
        other.words, other._shapes, other._encodings = self.words[:], dict(self._shapes), dict(self._encodings)
        return other

    def forget_inputs(self) -> None:
        self.inputs, self._input_numbers = [0], {}

    def shape(self, thing: Any, varies: bool = False) -> Value:
        """Return the shape of an object, or raise `NoConstant`. If it `varies` with n, the shape omits its lengths."""
        if (id(thing), varies) not in self._shapes:
            self._shapes[id(thing), varies] = thing, _shape(thing, varies)
        return self._shapes[id(thing), varies][1]

    def constant(self, code: Code, thing: Any) -> Value:
        """Return the value of an object that is the same for every n."""
        shape = self.shape(thing)
        is_input = iter(_table_words(shape))
        words = self._encoded(thing, shape)
        inputs = (self._input(code, (id(thing), at), word) if next(is_input) else word for at, word in enumerate(words))
        return filled(shape, inputs)

    def variable(self, code: Code, key: Hashable, thing: Any, shape: Value) -> Value:
        """Return the value of an object that may differ with n. `key` stands for its expression."""
        words = self._encoded(thing, shape)
        return filled(shape, (self._input(code, (key, shape, at), word) for at, word in enumerate(words)))

    def _input(self, code: Code, key: Hashable, word: int) -> Word:
        if key not in self._input_numbers:
            self._input_numbers[key] = len(self.inputs)
            self.inputs.append(word)
        return code.let(f"work.inputs[{self._input_numbers[key]}]")

    def _encoded(self, thing: Any, shape: Value) -> list[int]:
        if (id(thing), shape) not in self._encodings:
            self._encodings[id(thing), shape] = thing, self._encode(thing, shape)
        return self._encodings[id(thing), shape][1]

    def _encode(self, thing: Any, shape: Value) -> list[int]:
        """Return the words of an object's value, and add its tables to `words`."""
        if isinstance(shape, Word):
            return [int(thing)]
        if isinstance(shape, Row):
            return [word for pair in zip(thing, shape.items, strict=True) for word in self._encode(*pair)]
        start, size = len(self.words), len(words_of(shape.item))
        if isinstance(shape.item, Word):
            self.words.extend(map(int, thing))
        else:
            self.words.extend(0 for _ in range(size * len(thing)))  # The items' own tables follow this one.
            for position, item in enumerate(thing):
                first = start + position * size
                self.words[first : first + size] = array("q", self._encode(item, shape.item))
        return [start, len(thing)]


def _table_words(shape: Value) -> list[bool]:
    """Tell for each word of a shape whether it is a table's start or length."""
    if isinstance(shape, Row):
        return [answer for item in shape.items for answer in _table_words(item)]
    return [True, True] if isinstance(shape, Span) else [False]


class NoConstant(Exception):
    """An object is not made of words. The argument is the part of it that is at fault."""


def _shape(thing: Any, varies: bool) -> Value:
    if type(thing) in (int, bool) or isinstance(thing, enum.IntEnum):
        if MIN_INT <= thing <= GREATEST_INT:
            return 0
    elif type(thing) in (tuple, list):
        return _sequence_shape(thing, varies)
    elif is_named_tuple(type(thing)):
        return Row(tuple(_shape(item, varies) for item in thing), type(thing))
    elif is_from_numpy(thing) and thing.dtype.kind in "biu" and not (thing.size and int(thing.max()) > GREATEST_INT):
        shape = shape_of(Int64() if thing.dtype.name == "int64" else Narrow())
        for _ in thing.shape:
            shape = Span(0, 0, shape, Array)
        return shape
    raise NoConstant(thing)


def _sequence_shape(thing: Any, varies: bool) -> Value:
    """Give all the items one shape if they have one, so that any of them can be picked while the kernel runs."""
    try:
        item = join_all(_shape(each, varies) for each in thing)
    except Mismatch:  # The sequence is a record, such as ((dx, dy), weight).
        return Row(tuple(_shape(each, varies) for each in thing), type(thing))
    if varies or len(thing) * _leaves(item) > _LONGEST_ROW:
        return Span(0, 0, item, type(thing))
    return Row((item,) * len(thing), type(thing))


def _leaves(shape: Value) -> int:
    return sum(map(_leaves, shape.items)) if isinstance(shape, Row) else 1


def is_from_numpy(thing: Any) -> bool:
    numpy = sys.modules.get("numpy")
    return numpy is not None and (type(thing) is numpy.ndarray or isinstance(thing, numpy.generic))


_OPERATOR_NAMES = {*vars(tuple), "__bool__", "__radd__", "__iadd__", "__imul__", "__reversed__", "__init__", "_replace"}
_OPERATOR_NAMES -= {"__doc__", "__repr__", "__hash__", "__getnewargs__", "__class_getitem__"}


def is_named_tuple(kind: Any) -> bool:
    """Tell whether a class is one of named tuples that behave as tuples do, with no operator of their own."""
    if not (isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")):
        return False
    for base in kind.__mro__:
        own = vars(base)
        if "_fields" in own:  # `namedtuple` made this class, with a `__new__`, a `_replace` and the fields.
            return not (_OPERATOR_NAMES - {"__new__", "_replace", *kind._fields}) & own.keys()
        if (_OPERATOR_NAMES | {*kind._fields}) & own.keys():
            break
    return False
