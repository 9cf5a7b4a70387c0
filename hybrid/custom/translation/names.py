"""This module keeps the names of one function: its variables, and the constants and functions outside it."""

import ast
import contextlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from hybrid.custom.translation.code import Code
from hybrid.custom.translation.interpreter import Fixed, Interpreter
from hybrid.custom.translation.record import Record
from hybrid.custom.translation.sources import local_names, outer_object
from hybrid.custom.translation.storage import Slot, new_slot, store
from hybrid.custom.translation.values import NOTHING, Sequence, Value, base_kind, holds_span, parts_of, words_of


@dataclass(eq=False)
class Variable:
    slot: Slot
    flag: str  # This variable of the kernel becomes 1 once the slot has a value.
    is_doubted: bool = False  # It is true if some line reads the slot where it may have no value.
    fixed: Fixed | None = None


class Names:
    def __init__(self, record: Record, code: Code, interpreter: Interpreter | None) -> None:
        self._record, self._code, self._interpreter = record, code, interpreter
        self._locals = local_names(record.function, record.source)
        self._set_by_walrus = {node.target.id for node in ast.walk(record.source) if isinstance(node, ast.NamedExpr)}
        self._scope: dict[str, Variable] = {}
        self._variables: list[Variable] = []
        self._writes: list[Variable] = []
        self._releases: dict[
            str, list[Variable]
        ] = {}  # This has the variables that each release of memory would spoil.
        self._needless: set[str] = set()
        # These variables have a value on every path to the current line. It is None if there is no such path.
        self.assigned: set[Variable] | None = set()

    def _declare(self, key: Hashable, first: Value) -> Variable:
        self._variables.append(Variable(new_slot(self._code, key, first), self._code.name()))
        return self._variables[-1]

    def spare(self, key: Hashable, first: Value) -> Slot:
        """Make a slot that starts as zeros, and that the user has no name for."""
        return self._declare(key, first).slot

    def read(self, node: ast.Name) -> Value:
        if node.id not in self._scope:
            self._scope[node.id] = self._declare(node, NOTHING)
        variable = self._scope[node.id]
        if self.assigned is not None and variable not in self.assigned:
            variable.is_doubted = True
            self._code.require(variable.flag)
        value = variable.slot.variables
        return self._code.copy(value) if node.id in self._set_by_walrus else value  # It may change within the line.

    def write(self, node: ast.Name | ast.arg, value: Value, fixed: Fixed | None = None, surely: bool = True) -> None:
        """Assign to a name. `surely` is false within an expression, where Python may skip the assignment."""
        name = node.id if isinstance(node, ast.Name) else node.arg
        if name not in self._scope or not self._code.is_in_block:  # Outside all blocks, a name may take a new shape.
            self._scope[name] = self._declare(node, value)
        variable = self._scope[name]
        store(self._code, variable.slot, value, f"`{name}`")
        self._writes.append(variable)
        can_change = any(isinstance(part, Sequence) and base_kind(part) is not tuple for part in parts_of(value))
        if self._locals.get(name) == 1 and not can_change:
            variable.fixed = fixed
        if self.assigned is not None and variable not in self.assigned:
            self._code.write(f"{variable.flag} = 1")
            if surely:
                self.assigned = self.assigned | {variable}

    @contextlib.contextmanager
    def hiding(self, targets: list[ast.expr]) -> Iterator[None]:
        """Give a comprehension variables of its own, which hide any others of the same names."""
        own = {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}
        hidden = {name: self._scope.pop(name) for name in own if name in self._scope}
        earlier, self._locals = self._locals, self._locals | dict.fromkeys(own, 0)
        yield
        self._scope = {name: variable for name, variable in self._scope.items() if name not in own} | hidden
        self._locals = earlier

    def is_outer(self, node: ast.expr) -> bool:
        """Tell whether a node is a name from outside the function, or an attribute of such a module or class."""
        if isinstance(node, ast.Attribute):
            return self.is_outer(node.value) and isinstance(self._look_up(node.value), ModuleType | type)
        return isinstance(node, ast.Name) and node.id not in self._locals

    def outer(self, node: ast.expr) -> Any:
        """Return the object that an outer name stands for, and record it. The translator reads none in another way."""
        thing = self._record.objects[node] = self._look_up(node)
        return thing

    def _look_up(self, node: ast.expr) -> Any:
        try:
            if isinstance(node, ast.Attribute):
                return getattr(self._look_up(node.value), node.attr)
            return outer_object(self._record.function, ast.unparse(node))
        except (LookupError, AttributeError):
            cause = f"`{ast.unparse(node)}`, which is not defined"
            raise self._code.refuse(cause, "define it, or correct it") from None

    def fixed(self, node: ast.expr) -> Fixed | None:
        """Return an expression as a fixed one, if it is one and the interpreter may be used."""
        return self._interpreter.fixed(node, self._code.place.file, self._fixed_name) if self._interpreter else None

    def fixed_object(self, thing: Any) -> Fixed | None:
        return self._interpreter.constant(thing) if self._interpreter else None

    def _fixed_name(self, name: str) -> Fixed | None:
        if name in self._locals:
            variable = self._scope.get(name)
            return variable.fixed if variable and variable in (self.assigned or ()) else None
        try:
            return self.fixed_object(outer_object(self._record.function, name))
        except LookupError:
            return None

    @contextlib.contextmanager
    def releasing(self) -> Iterator[str]:
        """Give the line that starts each turn of a loop by freeing the memory that the last turn took from the heap.

        That is safe if every variable that the loop gives a span is assigned anew before each time that it is read.
        This is known only at the end of the function, so `finished_lines` drops the line where it is not safe.
        """
        line = f"work.top = {self._code.let('work.top')}"
        before, writes, allocations = self.assigned or set(), len(self._writes), self._code.allocations
        yield line
        holders = [variable for variable in self._writes[writes:] if holds_span(variable.slot.variables)]
        if allocations == self._code.allocations or self._code.choices.lists_keep_spans or before & {*holders}:
            self._needless.add(line)
        self._releases[line] = holders

    def finished_lines(self) -> list[str]:
        """Return the function's lines, with every variable starting at 0, and without needless flags and releases."""
        words = [word for variable in self._variables for word in words_of(variable.slot.variables)]
        words += [variable.flag for variable in self._variables if variable.is_doubted]
        dropped = self._needless | {f"{variable.flag} = 1" for variable in self._variables if not variable.is_doubted}
        dropped |= {line for line, holders in self._releases.items() if any(each.is_doubted for each in holders)}
        return [f"    {word} = 0" for word in words] + [
            line for line in self._code.lines if line.strip() not in dropped
        ]
