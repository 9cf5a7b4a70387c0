"""This module applies Python's operators to values. It works out what is known now, and writes code for the rest."""

import ast
import contextlib
import operator
from collections.abc import Callable
from typing import NamedTuple

from hybrid.custom.packing import GREATEST_INT, MIN_INT, WORD_BITS
from hybrid.custom.translation.code import Code
from hybrid.custom.translation.sequences import LONGEST_ROW, concatenated, operand_kind, repeated
from hybrid.custom.translation.storage import items_of
from hybrid.custom.translation.values import (
    Array,
    Int64,
    Items,
    Narrow,
    Nothing,
    Row,
    Sequence,
    Value,
    Word,
    join_all,
    marked_like,
    noun_for,
    parts_of,
    shape_of,
)


class _Operator(NamedTuple):
    function: Callable[[int, int], int]
    subroutine: str = ""  # An operator that needs a check is a subroutine of arithmetic.py.
    symbol: str = ""  # Any other is written as it is.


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


def binary(code: Code, kind: type[ast.operator], a: Value, b: Value) -> Value:
    for operand in (a, b):
        if isinstance(operand, Nothing):
            return operand
        if isinstance(operand, Sequence):
            operand_kind(code, operand)
    if kind is ast.Add and isinstance(a, Sequence) and isinstance(b, Sequence):
        if operand_kind(code, a) is not operand_kind(code, b):
            raise code.refuse("the sum of a tuple and a list", "make both tuples, or both lists")
        return concatenated(code, [a, b], operand_kind(code, a))
    for sequence, count in ((a, b), (b, a)):
        if kind is ast.Mult and isinstance(sequence, Sequence):
            return repeated(code, sequence, code.number(count))
    return arithmetic(code, kind, code.number(a), code.number(b))


def arithmetic(code: Code, kind: type[ast.operator], a: Word, b: Word) -> Word:
    if kind not in _OPERATORS:
        raise code.refuse("`/`" if kind is ast.Div else "`@`", "keep to ints, and divide with `//`")
    function, subroutine, symbol = _OPERATORS[kind]
    if isinstance(a, int) and isinstance(b, int) and (kind not in (ast.LShift, ast.Pow) or 0 <= b < WORD_BITS):
        with contextlib.suppress(ZeroDivisionError, ValueError):  # These are faults only if the line is reached.
            if MIN_INT <= (answer := function(a, b)) <= GREATEST_INT:
                return answer
    if subroutine:
        word = code.checked(subroutine, full_width(code, a), full_width(code, b))
    else:
        word = code.let(f"{a} {symbol} {b}")
    return marked_like(code.number(join_all([0, shape_of(a), shape_of(b)])), word)


def full_width(code: Code, word: Word) -> Word:
    """Refuse an operand for which numpy's arithmetic would wrap around, or would be that of logic."""
    if isinstance(word, Narrow):
        raise code.refuse("arithmetic on numpy's bools or narrow ints, which is not Python's", "put it in `int(...)`")
    return word


def marked_comparison(answer: Word, *operands: Value) -> Word:
    """Mark the answer of a comparison as one of numpy's bools, if an operand may come from numpy."""
    is_numpy = any(isinstance(part, Int64 | Narrow) for operand in operands for part in parts_of(operand))
    return Narrow(answer) if is_numpy else answer


def truth(code: Code, value: Value) -> Word:
    """Return a word that is 0 if the value is false."""
    if isinstance(value, Word):
        return value
    if value.kind is Array:
        operand_kind(code, value)
    return items_of(code, value).length


def negation(code: Code, word: Word) -> Word:
    return int(not word) if isinstance(word, int) else code.let(f"as_int({word} == 0)")


def equal(code: Code, a: Value, b: Value) -> Word:
    if isinstance(a, Word) and isinstance(b, Word):
        return int(a == b) if isinstance(a, int) and isinstance(b, int) else code.let(f"as_int({a} == {b})")
    first_kind, second_kind = (int if isinstance(each, Word) else operand_kind(code, each) for each in (a, b))
    if isinstance(a, Nothing) or isinstance(b, Nothing):
        return code.let(0)
    if first_kind is not second_kind:
        return 0
    if not (isinstance(a, Row) and isinstance(b, Row)):
        return _at_first_difference(code, equal, a, b)
    if len(a.items) != len(b.items):
        return 0
    answer: Word = 1
    for first, second in zip(a.items, b.items, strict=True):
        answer = arithmetic(code, ast.BitAnd, answer, equal(code, first, second))
    return answer


def less(code: Code, a: Value, b: Value) -> Word:
    if isinstance(a, Word) and isinstance(b, Word):
        return int(a < b) if isinstance(a, int) and isinstance(b, int) else code.let(f"as_int({a} < {b})")
    if isinstance(a, Nothing) or isinstance(b, Nothing):
        return code.let(0)
    if isinstance(a, Word) or isinstance(b, Word) or operand_kind(code, a) is not operand_kind(code, b):
        raise code.refuse(f"the order of {noun_for(a)} and {noun_for(b)}", "compare two ints, tuples or lists")
    if not (isinstance(a, Row) and isinstance(b, Row)):
        return _at_first_difference(code, less, a, b)
    answer: Word = int(len(a.items) < len(b.items))
    for first, second in reversed(list(zip(a.items, b.items, strict=False))):
        decided_later = arithmetic(code, ast.BitAnd, equal(code, first, second), answer)
        answer = arithmetic(code, ast.BitOr, less(code, first, second), decided_later)
    return answer


def _at_first_difference(code: Code, compare: Callable[[Code, Value, Value], Word], a: Value, b: Value) -> Word:
    """Compare two sequences by their first items that differ, or else by their lengths."""
    first, second = items_of(code, a), items_of(code, b)
    answer = code.let(compare(code, first.length, second.length))
    with code.loop_over(Items(code.let(f"min({first.length}, {second.length})"), lambda at: at)) as position:
        x, y = first.at(code.number(position)), second.at(code.number(position))
        with code.block(f"if not {equal(code, x, y)}"):
            code.write(f"{answer} = {compare(code, x, y)}")
            code.write("break")
    return answer


def range_items(code: Code, start: Word, stop: Word, stride: Word) -> Items:
    def at(position: Word) -> Word:
        if isinstance(position, int) or stride != 1:
            return arithmetic(code, ast.Add, start, arithmetic(code, ast.Mult, position, stride))
        return code.let(f"{start} + {position}")  # This is below `stop`, so it needs no check.

    if isinstance(start, int) and isinstance(stop, int) and isinstance(stride, int) and stride:
        known = range(start, stop, stride)
        if not known[LONGEST_ROW:]:
            return Items(len(known), at)
    return Items(code.checked("range_length", start, stop, stride), at)
