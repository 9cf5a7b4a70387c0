"""Python's operators on values. What is known now is worked out now, and for the rest code is written."""

import ast
import contextlib
import operator
from collections.abc import Callable
from typing import NamedTuple

from hybrid.custom.packing import GREATEST_INT, MIN_INT, WORD_BITS
from hybrid.custom.translation.code import Code
from hybrid.custom.translation.values import Items, Row, Table, Value, Word, filled, noun_for, words_of

LONGEST_ROW = 256


class _Operator(NamedTuple):
    function: Callable[[int, int], int]
    piece: str = ""  # of `arithmetic.py`, if it needs a check
    symbol: str = ""  # if it needs none


_OPERATORS: dict[type[ast.operator], _Operator] = {
    ast.Add: _Operator(operator.add, "plus"),
    ast.Sub: _Operator(operator.sub, "minus"),
    ast.Mult: _Operator(operator.mul, "times"),
    ast.FloorDiv: _Operator(operator.floordiv, "quotient"),
    ast.Mod: _Operator(operator.mod, "remainder"),
    ast.LShift: _Operator(operator.lshift, "shifted_left"),
    ast.RShift: _Operator(operator.rshift, "shifted_right"),
    ast.Pow: _Operator(operator.pow, "power"),
    ast.BitAnd: _Operator(operator.and_, symbol="&"),
    ast.BitOr: _Operator(operator.or_, symbol="|"),
    ast.BitXor: _Operator(operator.xor, symbol="^"),
}


def arithmetic(code: Code, kind: type[ast.operator], a: Word, b: Word) -> Word:
    if kind not in _OPERATORS:
        raise code.refuse("`/`" if kind is ast.Div else "`@`", "keep to ints, and divide with `//`")
    function, piece, symbol = _OPERATORS[kind]
    if isinstance(a, int) and isinstance(b, int) and (kind not in (ast.LShift, ast.Pow) or 0 <= b < WORD_BITS):
        with contextlib.suppress(ZeroDivisionError, ValueError):  # which are faults only if the line is reached
            if MIN_INT <= (answer := function(a, b)) <= GREATEST_INT:
                return answer
    return code.checked(piece, a, b) if piece else code.let(f"{a} {symbol} {b}")


def binary(code: Code, kind: type[ast.operator], a: Value, b: Value) -> Value:
    if kind is ast.Add and isinstance(a, Row) and isinstance(b, Row) and a.is_list == b.is_list:
        return Row(a.items + b.items, a.is_list)
    for row, count in ((a, b), (b, a)):
        if kind is ast.Mult and isinstance(row, Row):
            if not isinstance(count, int) or count > LONGEST_ROW:
                raise code.refuse("a tuple of this length", "keep a row of cells in the bits of an int")
            return Row(row.items * count, row.is_list)
    return arithmetic(code, kind, code.number(a), code.number(b))


def truth(code: Code, value: Value) -> Word:
    """A word that is 0 if the value is false."""
    return items_of(code, value).length if isinstance(value, Row | Table) else value


def negation(code: Code, word: Word) -> Word:
    return int(not word) if isinstance(word, int) else code.let(f"as_int({word} == 0)")


def equal(code: Code, a: Value, b: Value) -> Word:
    if isinstance(a, Table) or isinstance(b, Table):
        raise code.refuse("a comparison with a long or uneven constant", "compare its items")
    if not isinstance(a, Row) and not isinstance(b, Row):
        return int(a == b) if isinstance(a, int) and isinstance(b, int) else code.let(f"as_int({a} == {b})")
    if not (isinstance(a, Row) and isinstance(b, Row)) or (len(a.items), a.is_list) != (len(b.items), b.is_list):
        return 0
    answer: Word = 1
    for first, second in zip(a.items, b.items, strict=True):
        answer = arithmetic(code, ast.BitAnd, answer, equal(code, first, second))
    return answer


def less(code: Code, a: Value, b: Value) -> Word:
    if isinstance(a, int | str) and isinstance(b, int | str):
        return int(a < b) if isinstance(a, int) and isinstance(b, int) else code.let(f"as_int({a} < {b})")
    if not (isinstance(a, Row) and isinstance(b, Row) and a.is_list == b.is_list):
        raise code.refuse(f"the order of {noun_for(a)} and {noun_for(b)}", "compare ints, or tuples of them")
    answer: Word = int(len(a.items) < len(b.items))
    for first, second in reversed(list(zip(a.items, b.items, strict=False))):
        decided_later = arithmetic(code, ast.BitAnd, equal(code, first, second), answer)
        answer = arithmetic(code, ast.BitOr, less(code, first, second), decided_later)
    return answer


def either(code: Code, condition: Word, a: Value, b: Value, what: str) -> Value:
    """`a if condition else b`, with no branch."""
    code.same_shape(a, b, what)
    pairs = zip(words_of(a), words_of(b), strict=True)
    return filled(a, (x if x == y else code.let(f"choose({condition}, {x}, {y})") for x, y in pairs))


def _row_item(code: Code, row: Row, position: Word) -> Value:
    if isinstance(position, int):
        return row.items[position]
    item = row.items[0] if row.items else 0
    for number, other in enumerate(row.items[1:], 1):
        item = either(code, equal(code, position, number), other, item, "an item of this tuple")
    return item


def _table_item(code: Code, table: Table, position: Word) -> Value:
    size = len(words_of(table.item))
    words = (code.let(f"table_word(work, {table.start}, {position}, {size}, {word})") for word in range(size))
    return filled(table.item, words)


def items_of(code: Code, value: Value) -> Items:
    if isinstance(value, Row):
        return Items(len(value.items), lambda position: _row_item(code, value, position))
    if isinstance(value, Table):
        return Items(code.let(f"work.constants[{value.start}]"), lambda position: _table_item(code, value, position))
    raise code.refuse("an int in place of a tuple", "give a tuple or a range")


def item_at(code: Code, value: Value, index: Word) -> Value:
    items = items_of(code, value)
    if isinstance(index, int) and isinstance(items.length, int) and -items.length <= index < items.length:
        return items.at(index)
    return items.at(code.checked("position", index, items.length))


def unpacked(code: Code, value: Value, count: int) -> tuple[Value, ...]:
    """The items of a value that must have so many."""
    if isinstance(value, Table):
        code.require(equal(code, items_of(code, value).length, count))
        return tuple(item_at(code, value, index) for index in range(count))
    if not isinstance(value, Row) or len(value.items) != count:
        raise code.refuse(f"{noun_for(value)} in place of {count} values", f"give a tuple of {count}")
    return value.items


def range_items(code: Code, start: Word, stop: Word, stride: Word) -> Items:
    def at(position: Word) -> Word:
        return arithmetic(code, ast.Add, start, arithmetic(code, ast.Mult, position, stride))

    if isinstance(start, int) and isinstance(stop, int) and isinstance(stride, int) and stride:
        known = range(start, stop, stride)
        if not known[LONGEST_ROW:]:
            return Items(len(known), at)
    return Items(code.checked("range_length", start, stop, stride), at)
