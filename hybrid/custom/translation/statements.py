"""Translating statements. A `yield` becomes an append to the engine's buffer."""

import ast
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

from hybrid.custom.definition import Child, Total
from hybrid.custom.translation.calls import Calls
from hybrid.custom.translation.code import Code
from hybrid.custom.translation.loops import Comprehension
from hybrid.custom.translation.names import Names
from hybrid.custom.translation.operations import binary, unpacked
from hybrid.custom.translation.output import write_child, write_key, write_total
from hybrid.custom.translation.values import Row, Value, Word, words_of


class Piece(NamedTuple):
    """A function that has been translated."""

    name: str
    answer: Value | None  # the shape of what it returns
    digest: str  # of its text, and of all that it reads and calls


class Statements(Calls):
    """The body of one function. `piece_for` translates a helper, for arguments of some shapes."""

    def __init__(
        self, code: Code, names: Names, fields: int, piece_for: Callable[[FunctionType, Row, Code], Piece]
    ) -> None:
        super().__init__(code, names)
        self._fields, self._piece_for = fields, piece_for
        self.answer: Value | None = None  # the variables that are returned
        self.exits: list[tuple[int, int]] = []  # the line and the site of each `return` that has no value

    def run(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if self.names.assigned is not None:  # or it cannot be reached
                with self.at(statement):
                    self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr():
                self._for_effect(node.value)
            case ast.Assign():
                value = self.code.copy(self.value(node.value))
                for target in node.targets:
                    self.names.assign(target, value)
            case ast.AnnAssign(target, _, ast.expr() as given):
                self.names.assign(target, self.code.copy(self.value(given)))
            case ast.AugAssign():
                self._update(node)
            case ast.If():
                self._branch(node.test, lambda: self.run(node.body), lambda: self.run(node.orelse))
            case ast.For() | ast.While():
                self._loop(node)
            case ast.Break() | ast.Continue():
                self.code.write(ast.unparse(node))
                self.names.assigned = None
            case ast.Return():
                self.leave(node.value)
            case ast.Assert():
                self.code.require(self.test(node.test))
            case ast.Raise():
                self.code.require(0)
                self.leave(None)
            case ast.Pass() | ast.AnnAssign():
                pass
            case ast.FunctionDef():
                raise self.unknown(node, "move the helper out of this function, and pass it what it needs")
            case _:
                raise self.unknown(node)

    def _update(self, node: ast.AugAssign) -> None:
        old = self.value(node.target)
        if isinstance(old, Row) and old.is_list:
            raise self.unknown(node, "a list cannot be changed, so use tuples")
        new = binary(self.code, type(node.op), old, self.value(node.value))
        self.names.assign(node.target, self.code.copy(new))

    def _branch(self, test: ast.expr, if_true: Callable[[], None], if_false: Callable[[], None]) -> None:
        condition, before = self.test(test), self.names.assigned
        if isinstance(condition, int):  # so what `if DEBUG:` hides need not compile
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
        if isinstance(node, ast.For):
            items = self.items(node.iter)
            if items.length != 0:
                with self.code.loop_over(items, ended) as item:
                    self.names.assign(node.target, item)
                    self.run(node.body)
            elif ended:
                self.code.write(f"{ended} = 1")
        else:
            with self.code.loop():
                self.code.leave_if(f"not {self.test(node.test)}", ended)
                self.run(node.body)
        self.names.assigned = before
        if ended:
            with self.code.block(f"if {ended}"):
                self.run(node.orelse)
            self.names.assigned = before

    def leave(self, node: ast.expr | None) -> None:
        """Return. What to write where there is no value is known only once the whole function has been seen."""
        if node is None or (isinstance(node, ast.Constant) and node.value is None):
            self.exits.append((len(self.code.lines), self.code.site()))
            self.code.write("return 0")
        else:
            value = self.value(node)
            if self.answer is None:
                self.answer = self.names.spare(value)
            self.code.store(self.answer, value, "what this function returns")
            self.code.write(f"return {listed(self.answer)}")
        self.names.assigned = None

    def _for_effect(self, node: ast.expr) -> None:
        callee = self.callee(node)
        if isinstance(node, ast.Yield) and node.value:
            self._yield(node.value)
        elif isinstance(node, ast.YieldFrom):
            self._yield_from(node.value)
        elif (
            isinstance(node, ast.Call) and isinstance(callee, FunctionType) and not inspect.isgeneratorfunction(callee)
        ):
            self.call_helper(callee, node)
        elif callee is print:
            raise self.unknown(node, "take it out, or debug with `plain`")
        elif not isinstance(node, ast.Constant):
            self.value(node)

    def _arguments(self, callee: Any, node: ast.Call) -> inspect.BoundArguments:
        values = self.values(node.args)
        keywords = {keyword.arg or "**": self.value(keyword.value) for keyword in node.keywords}
        try:
            return inspect.signature(callee, follow_wrapped=False).bind(*values, **keywords)
        except TypeError as error:
            raise self.unknown(node, f"check its arguments ({error})") from None

    def call_helper(self, function: FunctionType, node: ast.Call) -> Value | None:
        bound, arguments = self._arguments(function, node), list[Value]()
        for name, parameter in bound.signature.parameters.items():
            if parameter.kind == parameter.VAR_KEYWORD:
                raise self.unknown(node, "give the helper no `**` parameter")
            if parameter.kind == parameter.VAR_POSITIONAL:
                arguments.append(Row(bound.arguments.get(name, ())))
            elif name in bound.arguments:
                arguments.append(bound.arguments[name])
            else:
                arguments.append(self.names.constant(f"{function.__name__}'s {name}", parameter.default))
        piece = self._piece_for(function, Row(tuple(arguments)), self.code)
        self.names.note(ast.unparse(node.func), piece.digest)
        call = f"{piece.name}({', '.join(map(str, ['work', *words_of(Row(tuple(arguments)))]))})"
        answer = None if piece.answer is None else self.code.variables(piece.answer)
        self.code.write(f"{listed(answer)} = {call}" if answer is not None and words_of(answer) else call)
        return answer

    def _yield_from(self, node: ast.expr) -> None:
        callee = self.callee(node)
        if isinstance(node, ast.Call) and inspect.isgeneratorfunction(callee) and isinstance(callee, FunctionType):
            self.call_helper(callee, node)
        elif isinstance(node, Comprehension):
            self.comprehend(node, lambda: self._yield(node.elt))
        elif isinstance(node, ast.Tuple | ast.List):
            for item in node.elts:
                self._yield(item)
        else:
            self.each(node, self._child)

    def _yield(self, node: ast.expr) -> None:
        callee = self.callee(node)
        if isinstance(node, ast.IfExp):
            self._branch(node.test, lambda: self._yield(node.body), lambda: self._yield(node.orelse))
        elif isinstance(node, ast.Call) and (callee is Total or callee is Child):
            given = dict(self._arguments(callee, node).arguments)
            state = given.pop("state", 0)
            numbers = {name: self.code.number(value) for name, value in given.items()}
            if callee is Total:
                write_total(self.code, **numbers)
            else:
                self._child(state, **numbers)
        else:
            self._child(self.value(node))

    def _child(self, state: Value, **numbers: Word) -> None:
        code = self.code
        values = unpacked(code, Row((state,)) if isinstance(state, int | str) else state, self._fields)
        write_child(code, lambda step: write_key(code, list(map(code.number, values)), step), **numbers)


def listed(value: Value) -> str:
    """The words of a value, as a piece returns them."""
    return ", ".join(map(str, words_of(value))) or "0"
