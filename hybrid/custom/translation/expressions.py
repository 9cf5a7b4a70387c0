"""Translating expressions. Each is taken apart into single operations on words, in Python's order."""

import abc
import ast
import contextlib
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hybrid.custom.translation.code import Code
from hybrid.custom.translation.names import Names
from hybrid.custom.translation.operations import arithmetic, binary, equal, item_at, less, negation, truth
from hybrid.custom.translation.values import Row, Value, Word
from hybrid.errors import InputError

_QUOTED_LENGTH = 50


class Expressions(abc.ABC):
    def __init__(self, code: Code, names: Names) -> None:
        self.code, self.names = code, names

    @abc.abstractmethod
    def call(self, node: ast.Call) -> Value: ...

    @abc.abstractmethod
    def row(self, node: ast.expr) -> tuple[Value, ...]:
        """All the items of something whose length is known now."""

    @abc.abstractmethod
    def contains(self, container: ast.expr, item: Value) -> Word: ...

    @contextlib.contextmanager
    def at(self, node: ast.expr | ast.stmt) -> Iterator[None]:
        earlier = self.code.place
        self.code.place = earlier._replace(line=node.lineno)
        yield
        self.code.place = earlier

    def unknown(self, node: ast.AST, remedy: str = "keep to ints, bools, tuples, loops and helpers") -> InputError:
        text = textwrap.shorten(ast.unparse(node).splitlines()[0], _QUOTED_LENGTH, placeholder=" ...")
        return self.code.refuse(f"`{text}`", remedy)

    def number(self, node: ast.expr) -> Word:
        return self.code.number(self.value(node))

    def values(self, nodes: Sequence[ast.expr]) -> tuple[Value, ...]:
        """The items of a tuple or the arguments of a call, some of which may have stars."""
        values: list[Value] = []
        for node in nodes:
            values += self.row(node.value) if isinstance(node, ast.Starred) else [self.value(node)]
        return tuple(values)

    def value(self, node: ast.expr) -> Value:
        with self.at(node):
            if self.names.is_outer(node):
                return self.names.constant(ast.unparse(node), self.names.outer(node))
            return self._value(node)

    def _value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant():
                return self.names.literal(ast.unparse(node), node.value)
            case ast.Name():
                return self.names.read(node.id)
            case ast.Tuple() | ast.List():
                return Row(self.values(node.elts), isinstance(node, ast.List))
            case ast.ListComp():
                return Row(self.row(node), is_list=True)
            case ast.BinOp():
                return binary(self.code, type(node.op), self.value(node.left), self.value(node.right))
            case ast.UnaryOp():
                return self._unary(node)
            case ast.BoolOp():
                return self._short_circuit(node, self.number)
            case ast.Compare():
                return self._chain(self.value(node.left), node.ops, node.comparators)
            case ast.IfExp():
                return self._conditional(node)
            case ast.Subscript():
                return self._subscript(node)
            case ast.Call():
                return self.call(node)
        raise self.unknown(node)

    def test(self, node: ast.expr) -> Word:
        """A word that is 0 if the expression is false."""
        if isinstance(node, ast.BoolOp):
            return self._short_circuit(node, self.test)
        return truth(self.code, self.value(node))

    def _unary(self, node: ast.UnaryOp) -> Word:
        if isinstance(node.op, ast.Not):
            return negation(self.code, self.test(node.operand))
        word = self.number(node.operand)
        if isinstance(node.op, ast.USub):
            return arithmetic(self.code, ast.Sub, 0, word)
        return arithmetic(self.code, ast.BitXor, word, -1) if isinstance(node.op, ast.Invert) else word

    def _short_circuit(self, node: ast.BoolOp, evaluate: Callable[[ast.expr], Word]) -> Word:
        answer = self.code.let(evaluate(node.values[0]))
        for operand in node.values[1:]:
            with self.code.block(f"if {answer}" if isinstance(node.op, ast.And) else f"if not {answer}"):
                self.code.write(f"{answer} = {evaluate(operand)}")
        return answer

    def _chain(self, left: Value, operators: list[ast.cmpop], operands: list[ast.expr]) -> Word:
        """`a < b < c` looks at c only if a < b."""
        if isinstance(operators[0], ast.In | ast.NotIn):
            if operators[1:]:
                raise self.code.refuse("a comparison that goes on after `in`", "split it with `and`")
            found = self.contains(operands[0], left)
            return found if isinstance(operators[0], ast.In) else negation(self.code, found)
        if isinstance(operators[0], ast.Is | ast.IsNot):
            raise self.code.refuse("`is`", "compare with `==`, and let an int stand for None")
        right = self.value(operands[0])
        answer = self._compare(operators[0], left, right)
        if operators[1:]:
            answer = self.code.let(answer)
            with self.code.block(f"if {answer}"):
                self.code.write(f"{answer} = {self._chain(right, operators[1:], operands[1:])}")
        return answer

    def _compare(self, operator: ast.cmpop, a: Value, b: Value) -> Word:
        if isinstance(operator, ast.Eq | ast.NotEq):
            answer = equal(self.code, a, b)
        elif isinstance(operator, ast.Lt | ast.GtE):
            answer = less(self.code, a, b)
        else:
            answer = less(self.code, b, a)
        return answer if isinstance(operator, ast.Eq | ast.Lt | ast.Gt) else negation(self.code, answer)

    def _conditional(self, node: ast.IfExp) -> Value:
        with self.code.block(f"if {self.test(node.test)}"):
            first = self.value(node.body)
            answer = self.code.variables(first)
            self.code.store(answer, first, "this choice")
        with self.code.block("else"):
            self.code.store(answer, self.value(node.orelse), "this choice")
        return answer

    def _subscript(self, node: ast.Subscript) -> Value:
        whole = self.value(node.value)
        if not isinstance(node.slice, ast.Slice):
            return item_at(self.code, whole, self.number(node.slice))
        parts = node.slice.lower, node.slice.upper, node.slice.step
        bounds: list[Any] = [self.number(part) if part else None for part in parts]
        if not isinstance(whole, Row) or any(isinstance(bound, str) for bound in bounds) or bounds[-1] == 0:
            raise self.unknown(node, "slice a short tuple, at constant places")
        return Row(whole.items[slice(*bounds)], whole.is_list)
