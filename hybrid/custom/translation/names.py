"""The names of one function: its variables, and the constants and functions outside it."""

import ast
import contextlib
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any

from hybrid.custom.translation.code import Code
from hybrid.custom.translation.constants import Constants, NoConstant, canonical
from hybrid.custom.translation.operations import unpacked
from hybrid.custom.translation.sources import outer_object
from hybrid.custom.translation.values import Row, Value, words_of


@dataclass(eq=False)
class Variable:
    value: Value
    flag: str  # a variable of the kernel that is 1 once this has a value
    is_doubted: bool = False  # whether it is read where it may have none


class Names:
    """`facts` collects what the function reads from outside, for its fingerprint."""

    def __init__(self, function: FunctionType, code: Code, constants: Constants, facts: set[str]) -> None:
        self._function, self._code, self._constants, self._facts = function, code, constants, facts
        self._locals = {*function.__code__.co_varnames, *function.__code__.co_cellvars}
        self._scope: dict[str, Variable] = {}
        self._variables: list[Variable] = []
        self.assigned: set[Variable] | None = set()  # on every way to this line. None if there is no way

    def _variable(self, name: str, shape: Value) -> Variable:
        if name not in self._scope:
            self._scope[name] = self._declare(shape)
        return self._scope[name]

    def _declare(self, shape: Value) -> Variable:
        self._variables.append(Variable(self._code.variables(shape), self._code.name()))
        return self._variables[-1]

    def spare(self, shape: Value) -> Value:
        """Variables that start at 0, and that the user has no name for."""
        return self._declare(shape).value

    def read(self, name: str) -> Value:
        variable = self._variable(name, 0)
        if self.assigned is not None and variable not in self.assigned:
            variable.is_doubted = True
            self._code.require(variable.flag)
        return variable.value

    def write(self, name: str, value: Value) -> None:
        variable = self._variable(name, value)
        self._code.store(variable.value, value, f"`{name}`")
        if self.assigned is not None and variable not in self.assigned:
            self._code.write(f"{variable.flag} = 1")
            self.assigned = self.assigned | {variable}

    def assign(self, target: ast.expr, value: Value) -> None:
        """The value must be a copy."""
        if isinstance(target, ast.Name):
            self.write(target.id, value)
        elif isinstance(target, ast.Tuple | ast.List):
            for part, item in zip(target.elts, self._parts(target.elts, value), strict=True):
                self.assign(part.value if isinstance(part, ast.Starred) else part, item)
        else:
            raise self._code.refuse(f"a change to `{ast.unparse(target)}`", "assign to names only")

    def _parts(self, targets: list[ast.expr], value: Value) -> tuple[Value, ...]:
        star = next((at for at, target in enumerate(targets) if isinstance(target, ast.Starred)), None)
        if star is None:
            return unpacked(self._code, value, len(targets))
        if not isinstance(value, Row) or len(value.items) < len(targets) - 1:
            raise self._code.refuse("this `*`", "unpack a tuple that is long enough")
        stop = len(value.items) - (len(targets) - 1 - star)
        return (*value.items[:star], Row(value.items[star:stop], is_list=True), *value.items[stop:])

    @contextlib.contextmanager
    def hiding(self, targets: list[ast.expr]) -> Iterator[None]:
        """The variables of a comprehension are its own."""
        own = {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}
        hidden = {name: self._scope.pop(name) for name in own if name in self._scope}
        earlier, self._locals = self._locals, self._locals | own
        yield
        self._scope = {name: variable for name, variable in self._scope.items() if name not in own} | hidden
        self._locals = earlier

    def is_outer(self, node: ast.expr) -> bool:
        """Whether this is a name from outside, or an attribute of a module or class that is."""
        if isinstance(node, ast.Attribute):
            return self.is_outer(node.value) and isinstance(self.outer(node.value), ModuleType | type)
        return isinstance(node, ast.Name) and node.id not in self._locals

    def outer(self, node: ast.expr) -> Any:
        try:
            if isinstance(node, ast.Attribute):
                return getattr(self.outer(node.value), node.attr)
            return outer_object(self._function, ast.unparse(node))
        except (LookupError, AttributeError):
            raise self._code.refuse(
                f"`{ast.unparse(node)}`, which is not defined", "define it, or correct it"
            ) from None

    def note(self, name: str, meaning: str) -> None:
        self._facts.add(f"{name} = {meaning}")

    def constant(self, name: str, thing: Any) -> Value:
        value = self.literal(name, thing)
        self.note(name, repr(canonical(thing)))
        return value

    def literal(self, name: str, thing: Any) -> Value:
        try:
            return self._constants.value_of(canonical(thing))
        except NoConstant:
            shown = reprlib.repr(thing)
            raise self._code.refuse(
                f"`{name}`" if shown == name else f"`{name}`, which is {shown}",
                "keep to ints of 64 bits with their sign, bools, and tuples of them",
            ) from None

    def declared(self, lines: list[str]) -> list[str]:
        """A function's lines, with every variable starting at 0, and with no flag that is never read."""
        words = [word for variable in self._variables for word in words_of(variable.value)]
        words += [variable.flag for variable in self._variables if variable.is_doubted]
        needless = {f"{variable.flag} = 1" for variable in self._variables if not variable.is_doubted}
        return [f"    {word} = 0" for word in words] + [line for line in lines if line.strip() not in needless]
