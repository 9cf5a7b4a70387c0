"""This module leaves to the interpreter the expressions that depend only on n, the parameters and constants.

Such an expression is *fixed*: it has one value for a whole run, so it can use any Python, such as a dict or a cache.
"""

import ast
import dis
import functools
import operator
import warnings
from collections.abc import Callable, Hashable
from types import CodeType
from typing import Any

from hybrid.custom.translation.sources import all_code


class Fixed:
    """This is a fixed expression. It is evaluated only if its value is needed."""

    def __init__(self, evaluate: Callable[[], Any], varies: bool) -> None:
        self.evaluate = evaluate
        self.varies = varies  # It is true if the value may differ with n or with a parameter.
        self._items: dict[int, Fixed] = {}

    @staticmethod
    def of(thing: Any, varies: bool = False) -> "Fixed":
        return Fixed(lambda: thing, varies)

    @functools.cached_property
    def value(self) -> Any:
        return self.evaluate()

    @functools.cached_property
    def second_value(self) -> Any:
        """Evaluate the expression again, to see whether it gives the same each time."""
        return self.evaluate()

    @property
    def was_used(self) -> bool:
        return "value" in vars(self)

    def item(self, position: int) -> "Fixed":
        return self._items.setdefault(position, Fixed(lambda: operator.getitem(self.value, position), self.varies))


class Interpreter:
    """This makes one `Fixed` for each expression and each meaning of its names, so that none is evaluated again."""

    def __init__(self) -> None:
        self._fixed: dict[Hashable, Fixed] = {}
        self._compiled: dict[ast.expr, CodeType | None] = {}

    def constant(self, thing: Any) -> Fixed:
        return self._fixed.setdefault(id(thing), Fixed.of(thing))

    def fixed(self, node: ast.expr, file: str, meaning_of: Callable[[str], Fixed | None]) -> Fixed | None:
        """Return an expression as a fixed one, if all the names that it reads are fixed."""
        if isinstance(node, ast.Name):
            return meaning_of(node.id)
        if node not in self._compiled:
            self._compiled[node] = _compiled(node, file)
        if (code := self._compiled[node]) is None:
            return None
        names: dict[str, Fixed] = {}
        for name in _names_read(code):
            if (meaning := meaning_of(name)) is None:
                return None
            names[name] = meaning

        def evaluate() -> Any:
            return eval(code, {name: meaning.value for name, meaning in names.items()})

        varies = any(meaning.varies for meaning in names.values())
        return self._fixed.setdefault((node, *names.values()), Fixed(evaluate, varies))


def _compiled(node: ast.expr, file: str) -> CodeType | None:
    """Compile an expression on its own, unless it acts on the function around it."""
    acts = any(isinstance(part, ast.NamedExpr | ast.Yield | ast.YieldFrom | ast.Await) for part in ast.walk(node))
    if acts or isinstance(node, ast.Starred):
        return None
    with warnings.catch_warnings(action="ignore"):  # Python gave the warnings when it loaded the file.
        return compile(ast.Expression(node), file, "eval", dont_inherit=True)


def _names_read(code: CodeType) -> list[str]:
    instructions = [each for part in all_code(code) for each in dis.get_instructions(part)]
    return sorted({each.argval for each in instructions if each.opname in ("LOAD_NAME", "LOAD_GLOBAL")})
