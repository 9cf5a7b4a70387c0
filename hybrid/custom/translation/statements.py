"""This module translates statements. A `yield` becomes an append to the engine's buffer."""

import ast
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Protocol

from hybrid.custom.definition import Child, Total
from hybrid.custom.translation.calls import Argument, Calls, Subroutine
from hybrid.custom.translation.code import Code
from hybrid.custom.translation.constants import Constants
from hybrid.custom.translation.interpreter import Interpreter
from hybrid.custom.translation.loops import Comprehension, has_stars
from hybrid.custom.translation.names import Names
from hybrid.custom.translation.operations import binary
from hybrid.custom.translation.output import write_child, write_key, write_total
from hybrid.custom.translation.record import Record
from hybrid.custom.translation.sequences import item_at, set_item
from hybrid.custom.translation.sources import parameters_of, statements_of
from hybrid.custom.translation.storage import Slot, may_change, store
from hybrid.custom.translation.values import Sequence, Value, Word, base_kind, listed, shape_of, words_of

_REMEDIES: dict[type, str] = {
    ast.FunctionDef: "move the helper out of this function, and pass it what it needs",
    ast.ClassDef: "move the class out of this function",
    ast.Import: "move the import to the top of the file",
    ast.ImportFrom: "move the import to the top of the file",
    ast.Global: "nothing outside the function may change, so keep it in the state",
    ast.Nonlocal: "nothing outside the function may change, so keep it in the state",
    ast.Try: "exceptions cannot be caught, so test for the case with `if`",
    ast.Match: "write it with `if` and `elif`",
    ast.Delete: "leave a variable as it is, and make a shorter list from slices",
}


class Program(Protocol):
    """This is what all the functions of one kernel share."""

    fields: int | None  # It is None if the state has `*cells`, whose number depends on n.
    constants: Constants
    interpreter: Interpreter | None

    def subroutine(self, function: FunctionType, arguments: list[Argument], caller: Code) -> Subroutine: ...


class Function(Calls):
    """This translates the body of one function."""

    def __init__(self, program: Program, record: Record, code: Code) -> None:
        super().__init__(code, Names(record, code, program.interpreter), record, program.constants)
        self._program = program
        self._answer: Slot | None = None
        self._exits: list[tuple[int, int]] = []  # These are the line and the site of each `return` with no value.

    def translated(self, arguments: list[Argument]) -> tuple[str, Value | None]:
        """Return the subroutine's text from its parameters on, and the shape of its answer."""
        words: list[Word] = ["work"]
        for parameter, argument in zip(parameters_of(self.record.source), arguments, strict=True):
            variables = self.code.variables(argument.value)
            self.names.write(parameter, variables, argument.fixed)
            words += words_of(variables)
        self._run(statements_of(self.record.source))
        if self.names.assigned is not None:
            self._return(None)
        answer = self._answer and self._answer.variables
        if answer is not None:
            fault = "" if inspect.isgeneratorfunction(self.record.function) else "note_fault(work, NO_VALUE, {}); "
            for line, site in self._exits:
                ending = f"{fault.format(site)}return {', '.join('0' for _ in words_of(answer)) or 0}"
                self.code.lines[line] = self.code.lines[line].replace("return 0", ending)
        lines = [f"({', '.join(map(str, words))}):", "    memory = work.constants", *self.names.finished_lines()]
        return "\n".join(lines), None if answer is None else shape_of(answer)

    def subroutine(self, function: FunctionType, arguments: list[Argument]) -> Subroutine:
        return self._program.subroutine(function, arguments, self.code)

    def _run(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if self.names.assigned is not None:  # Otherwise the statement cannot be reached.
                self.record.statements.add(statement)
                with self.at(statement):
                    self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr():
                self._for_effect(node.value)
            case ast.Assign():
                self._assignment(node.targets, node.value)
            case ast.AnnAssign(target, _, ast.expr() as given):
                self._assignment([target], given)
            case ast.AugAssign():
                self._update(node)
            case ast.If():
                self._branch(node.test, lambda: self._run(node.body), lambda: self._run(node.orelse))
            case ast.For() | ast.While():
                self._loop(node)
            case ast.Break() | ast.Continue():
                self.code.write(ast.unparse(node))
                self.names.assigned = None
            case ast.Return():
                self._return(node.value)
            case ast.Assert():
                self.code.require(self.test(node.test))
            case ast.Raise():
                self.code.require(0)
                self._return(None)
            case ast.Pass() | ast.AnnAssign():
                pass
            case _:
                raise self.refuse(node, _REMEDIES.get(type(node), "this kind of statement is not supported"))

    def _assignment(self, targets: list[ast.expr], given: ast.expr) -> None:
        value, fixed = self.code.copy(self.value(given)), self.names.fixed(given)
        for target in targets:
            self.assign(target, value, fixed)

    def _update(self, node: ast.AugAssign) -> None:
        def updated(old: Value) -> Value:
            if isinstance(old, Sequence) and base_kind(old) is list:
                raise self.refuse(node, "a list keeps its length, so make a new one, as in `a = a + b`")
            return self.code.copy(binary(self.code, type(node.op), old, self.value(node.value)))

        if isinstance(node.target, ast.Subscript):  # Python evaluates the list and the index only once.
            whole, index = self.value(node.target.value), self.value(node.target.slice)
            set_item(self.code, whole, index, updated(item_at(self.code, whole, index)))
        else:
            self.assign(node.target, updated(self.value(node.target)))

    def _branch(self, test: ast.expr, if_true: Callable[[], None], if_false: Callable[[], None]) -> None:
        condition, before = self.test(test), self.names.assigned
        if isinstance(condition, int):  # So the code under `if DEBUG:` need not compile.
            (if_true if condition else if_false)()
            return
        with self.code.block(f"if {condition}"):
            if_true()
        first, self.names.assigned = self.names.assigned, before
        with self.code.block("else"):
            if_false()
        second = self.names.assigned
        self.names.assigned = second if first is None else first if second is None else first & second

    def _loop(self, node: ast.For | ast.While) -> None:
        ended, before = self.code.let(0) if node.orelse else None, self.names.assigned
        if isinstance(node, ast.While):
            with self.names.releasing() as release, self.code.loop(release):
                self.code.leave_if(f"not {self.test(node.test)}", ended)
                self._run(node.body)
        elif (items := self.items(node.iter)).length != 0:
            with self.names.releasing() as release, self.code.loop_over(items, ended, release) as item:
                self.assign(node.target, item)
                self._run(node.body)
        elif ended:
            self.code.write(f"{ended} = 1")
        self.names.assigned = before
        if ended:
            with self.code.block(f"if {ended}"):
                self._run(node.orelse)
            self.names.assigned = before

    def _return(self, node: ast.expr | None) -> None:
        """A `return` with no value is completed at the end, when it is known whether others have one."""
        if node is None or (isinstance(node, ast.Constant) and node.value is None):
            self._exits.append((len(self.code.lines), self.code.site()))
            self.code.write("return 0")
        else:
            value = self.value(node)
            self._answer = self._answer or self.names.spare("return", value)
            store(self.code, self._answer, value, "what this function returns")
            self.code.write(f"return {listed(self._answer.variables)}")
        self.names.assigned = None

    def _for_effect(self, node: ast.expr) -> None:
        callee = self.callee(node)
        is_helper = isinstance(callee, FunctionType) and not inspect.isgeneratorfunction(callee)
        if isinstance(node, ast.Yield) and node.value:
            self._yield(node.value)
        elif isinstance(node, ast.YieldFrom):
            self._yield_from(node.value)
        elif isinstance(node, ast.Call) and is_helper:
            self.call_helper(callee, node)
        elif isinstance(node, ast.Call):  # The interpreter must not make a call that is there for its effect.
            self.call(node)
        elif not isinstance(node, ast.Constant):
            self.value(node)

    def _yield_from(self, node: ast.expr) -> None:
        callee = self.callee(node)
        if isinstance(node, ast.Call) and inspect.isgeneratorfunction(callee) and isinstance(callee, FunctionType):
            self.call_helper(callee, node)
        elif isinstance(node, Comprehension):
            is_early = isinstance(node, ast.ListComp)
            self.comprehend(node, self.items(node.generators[0].iter), lambda: self._yield(node.elt, is_early))
        elif isinstance(node, ast.Tuple | ast.List) and not has_stars(node.elts):
            for item in node.elts:
                self._yield(item, is_early=True)
        else:
            self.each(node, self._child)

    def _yield(self, node: ast.expr, is_early: bool = False) -> None:
        """`is_early` means that Python would evaluate further items before it yields this one."""

        def child(state: Value, **numbers: Word) -> None:
            if is_early and may_change(self.code, state):
                raise self.refuse(node, "the list could change before it is yielded, so put it in `tuple`")
            self._child(state, **numbers)

        callee = self.callee(node)
        if isinstance(node, ast.IfExp):
            self._branch(
                node.test, lambda: self._yield(node.body, is_early), lambda: self._yield(node.orelse, is_early)
            )
        elif isinstance(node, ast.Call) and (callee is Total or callee is Child):
            given = {name: argument.value for name, argument in self.bound(callee, node).items()}
            state = given.pop("state", 0)
            numbers = {name: self.code.number(value) for name, value in given.items()}
            if callee is Total:
                write_total(self.code, **numbers)
            else:
                child(state, **numbers)
        elif isinstance(node, ast.Call) and callee is tuple and len(node.args) == 1 and not has_stars(node.args):
            self._child(self.collected(node.args[0], None))  # The child is packed at once, so it needs no copy.
        else:
            child(self.value(node))

    def _child(self, state: Value, **numbers: Word) -> None:
        write_child(self.code, lambda step: write_key(self.code, state, self._program.fields, step), **numbers)
