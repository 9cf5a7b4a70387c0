"""Translating calls of Python's own functions."""

import abc
import ast
import inspect
from types import FunctionType
from typing import Any

from hybrid.custom.definition import Child, Total
from hybrid.custom.translation.loops import Loops
from hybrid.custom.translation.operations import arithmetic, either, less, negation, truth
from hybrid.custom.translation.values import Row, Value, Word

_METHODS = {"bit_length": "length_in_bits", "bit_count": "ones_in"}
_KNOWN = "abs, all, any, bool, divmod, int, len, max, min, pow, sorted, sum, tuple"


class Calls(Loops):
    @abc.abstractmethod
    def call_helper(self, function: FunctionType, node: ast.Call) -> Value | None: ...

    def call(self, node: ast.Call) -> Value:
        callee = self.callee(node)
        if callee is Total or callee is Child:
            raise self.unknown(node, "yield it where it is made")
        if inspect.isgeneratorfunction(callee):
            raise self.unknown(node, "use a helper that yields with `yield from`, or let it return a tuple")
        if isinstance(callee, FunctionType):
            if (value := self.call_helper(callee, node)) is None:
                raise self.unknown(node, "let the helper return a value")
            return value
        match node:
            case ast.Call(ast.Attribute(whole, method), [], []) if callee is None and method in _METHODS:
                return self.code.let(f"{_METHODS[method]}({self.number(whole)})")
        if (value := self._builtin(callee, node)) is None:
            raise self.unknown(node, f"call only undecorated helpers and {_KNOWN}, with no keywords")
        return value

    def _builtin(self, callee: Any, node: ast.Call) -> Value | None:
        if (
            node.keywords
            or not (inspect.isbuiltin(callee) or inspect.isclass(callee))
            or callee.__module__ != "builtins"
        ):
            return None
        code, name = self.code, callee.__name__
        match name, node.args:
            case "min" | "max", [whole] if not isinstance(whole, ast.Starred):
                return self._extreme_in(whole, name)
            case "min" | "max", parts if len(values := self.values(parts)) > 1:
                return self._extreme_of(values, name)
            case "abs", [part]:
                return code.checked("absolute", self.number(part))
            case "int", [part]:
                return self.number(part)
            case "bool", [part]:
                return negation(code, negation(code, self.test(part)))
            case "len", [whole]:
                return self.items(whole).length
            case "pow", [base, exponent]:
                return arithmetic(code, ast.Pow, self.number(base), self.number(exponent))
            case "divmod", [first, second]:
                a, b = self.number(first), self.number(second)
                return Row((arithmetic(code, ast.FloorDiv, a, b), arithmetic(code, ast.Mod, a, b)))
            case "tuple" | "list", [whole]:
                return Row(self.row(whole), is_list=name == "list")
            case "sorted", [whole]:
                return self._sorted(list(self.row(whole)))
            case "sum", [whole]:
                return self._sum(whole, 0)
            case "sum", [whole, start]:
                return self._sum(whole, self.number(start))
            case "any", [whole]:
                return self._some(whole, is_true=True)
            case "all", [whole]:
                return negation(code, self._some(whole, is_true=False))
        return None

    def _extreme_of(self, values: tuple[Value, ...], name: str) -> Value:
        best = values[0]
        for value in values[1:]:
            is_better = less(self.code, value, best) if name == "min" else less(self.code, best, value)
            best = either(self.code, is_better, value, best, f"this {name}")
        return best

    def _extreme_in(self, whole: ast.expr, name: str) -> Value:
        """The shape of the answer is known only inside the loop, so its variables are declared afterwards."""
        seen, best = self.code.let(0), list[Value]()

        def consider(item: Value) -> None:
            best.append(self.names.spare(item))
            better = either(self.code, seen, self._extreme_of((best[0], item), name), item, f"this {name}")
            self.code.store(best[0], better, f"this {name}")
            self.code.write(f"{seen} = 1")

        self.each(whole, consider)
        self.code.require(seen)
        return best[0]

    def _sorted(self, items: list[Value]) -> Row:
        """By insertion, with every comparison made."""
        for last in range(1, len(items)):
            for at in range(last, 0, -1):
                a, b = items[at - 1], items[at]
                is_swapped = less(self.code, b, a)
                items[at - 1] = either(self.code, is_swapped, b, a, "an item to be sorted")
                items[at] = either(self.code, is_swapped, a, b, "an item to be sorted")
        return Row(tuple(items), is_list=True)

    def _sum(self, whole: ast.expr, start: Word) -> Word:
        total = self.code.let(start)

        def add(item: Value) -> None:
            self.code.write(f"{total} = {arithmetic(self.code, ast.Add, total, self.code.number(item))}")

        self.each(whole, add)
        return total

    def _some(self, whole: ast.expr, is_true: bool) -> Word:
        """Whether some item is true, or whether some item is false."""
        found = self.code.let(0)

        def look(item: Value) -> None:
            is_false = negation(self.code, truth(self.code, item))
            self.code.write(f"{found} |= {negation(self.code, is_false) if is_true else is_false}")

        self.each(whole, look, until=found)
        return found
