"""This module translates expressions. It takes each apart into single operations on words, in Python's order."""

import abc
import ast
import contextlib
import inspect
import reprlib
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

from hybrid.custom.definition import Child, Total, described
from hybrid.custom.translation import sequences
from hybrid.custom.translation.code import Code
from hybrid.custom.translation.constants import Constants, NoConstant
from hybrid.custom.translation.interpreter import Fixed
from hybrid.custom.translation.names import Names
from hybrid.custom.translation.operations import (
    arithmetic,
    binary,
    equal,
    full_width,
    less,
    marked_comparison,
    negation,
    truth,
)
from hybrid.custom.translation.record import Record, object_digest
from hybrid.custom.translation.storage import common_shape, new_slot, store
from hybrid.custom.translation.values import Mixed, Nothing, Row, Sequence, Value, Word, noun_for
from hybrid.errors import HybridError, InputError

ITERATORS = (range, enumerate, zip, reversed)
_QUOTED_LENGTH = 50  # A message quotes at most this many characters of the user's code.
_REMEDIES: dict[type, str] = {
    ast.Dict: "there are no dicts, so use a list or a table",
    ast.DictComp: "there are no dicts, so use a list or a table",
    ast.Set: "a set serves only after `in`, so use a list or the bits of an int",
    ast.SetComp: "there are no sets, so use a list or the bits of an int",
    ast.GeneratorExp: "a generator cannot be kept, so loop over it here or put it in `tuple`",
    ast.JoinedStr: "there are no strings, so use ints",
    ast.Lambda: "define the helper outside this function",
    ast.Slice: "slice one dimension at a time",
    ast.Yield: "yield a state or a Total, in a statement of its own",
    ast.YieldFrom: "put it in a statement of its own",
}


class Expressions(abc.ABC):
    def __init__(self, code: Code, names: Names, record: Record, constants: Constants) -> None:
        self.code, self.names, self.record, self.constants = code, names, record, constants

    @abc.abstractmethod
    def call(self, node: ast.Call) -> Value: ...

    @abc.abstractmethod
    def collected(self, node: ast.expr, kind: type | None) -> Sequence:
        """Make a tuple or a list of something to loop over. With no kind, the answer may share a list's memory."""

    @abc.abstractmethod
    def contains(self, container: ast.expr, item: Value) -> Word: ...

    @contextlib.contextmanager
    def at(self, node: ast.expr | ast.stmt) -> Iterator[None]:
        earlier = self.code.place
        self.code.place = earlier._replace(line=node.lineno)
        yield
        self.code.place = earlier

    def refuse(self, node: ast.AST, remedy: str, reason: str = "") -> InputError:
        text = textwrap.shorten(ast.unparse(node).splitlines()[0], _QUOTED_LENGTH, placeholder=" ...")
        return self.code.refuse(f"`{text}`{reason}", remedy)

    def value(self, node: ast.expr, is_only_read: bool = False) -> Value:
        """Translate an expression. `is_only_read` promises that the value will not be kept, and so cannot change."""
        with self.at(node):
            if self.names.is_outer(node):
                return self.constant(node, self.names.outer(node))
            if isinstance(node, ast.Call | ast.Subscript | ast.Attribute) and (fixed := self.names.fixed(node)):
                return self._interpreted(node, fixed, is_only_read)
            return self._compiled(node)

    def callee(self, node: ast.expr) -> Any:
        """Return the function from outside that a node calls, or None if the node is no such call."""
        return self.names.outer(node.func) if isinstance(node, ast.Call) and self.names.is_outer(node.func) else None

    def number(self, node: ast.expr) -> Word:
        return self.code.number(self.value(node))

    def test(self, node: ast.expr) -> Word:
        """Return a word that is 0 if the expression is false."""
        if isinstance(node, ast.BoolOp):
            return self.code.number(self._short_circuit(node, self.test))
        return truth(self.code, self.value(node))

    def constant(self, node: ast.AST, thing: Any) -> Value:
        self._shape(node, thing, varies=False)
        return self.constants.constant(self.code, thing)

    def _shape(self, node: ast.AST, thing: Any, varies: bool) -> Value:
        try:
            return self.constants.shape(thing, varies)
        except NoConstant as error:
            part = error.args[0]
            shown = " ".join(reprlib.repr(part).split())
            reason = "" if isinstance(node, ast.Constant) else f", which {'is' if part is thing else 'holds'} {shown}"
            if isinstance(part, tuple):
                raise self.refuse(node, "use a class of tuples with no operators of its own", reason) from None
            remedy = "keep to ints of 64 bits with their sign, bools, and tuples, lists or numpy arrays of them"
            raise self.refuse(node, remedy, reason) from None

    def _interpreted(self, node: ast.expr, fixed: Fixed, is_only_read: bool) -> Value:
        """Let the interpreter evaluate an expression. If that gives no constant, the expression may yet compile."""
        callee = self.callee(node)
        if inspect.isgeneratorfunction(callee) or any(callee is each for each in (Total, Child, *ITERATORS)):
            return self._compiled(node)
        try:
            shape = self._evaluated_shape(node, fixed)
        except InputError as refusal:
            try:
                return self._compiled(node)
            except InputError:
                raise refusal from None
        if fixed.second_value is not fixed.value and object_digest(fixed.second_value) != object_digest(fixed.value):
            raise self.refuse(node, "make it depend on its arguments alone", ", which differs from call to call")
        self.record.objects[node] = fixed.value
        value = self._varying(node, fixed, shape) if fixed.varies else self.constants.constant(self.code, fixed.value)
        is_new_list = type(fixed.value) is list and fixed.value is not fixed.second_value
        # Each state gets a copy that it may change, but a long table is copied only if the user asks for that.
        is_copied = is_new_list and (len(fixed.value) <= sequences.LONGEST_ROW or callee is list)
        if is_copied and self.code.choices.lists_in_memory and not is_only_read:
            return sequences.concatenated(self.code, [sequences.as_sequence(self.code, value)], list)
        return value

    def _varying(self, node: ast.expr, fixed: Fixed, shape: Value) -> Value:
        """The shape is kept for other sizes, at which an empty table would not show the shape of its items."""
        key = self.code.owner, node
        shape = common_shape(self.code, [self.code.choices.wider.setdefault(key, shape), shape], "this value")
        if shape != self.code.choices.wider[key]:
            self.code.choices.widen(key, shape)
        return self.constants.variable(self.code, fixed, fixed.value, shape)

    def _evaluated_shape(self, node: ast.expr, fixed: Fixed) -> Value:
        try:
            first, second = fixed.value, fixed.second_value
        except (HybridError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            remedy = "it is evaluated before the run, even if the line is never reached, so make it give a value"
            raise self.refuse(node, remedy, f", which raises {described(error)}") from error
        self._shape(node, second, fixed.varies)
        return self._shape(node, first, fixed.varies)

    def _compiled(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant():
                return self.constant(node, node.value)
            case ast.Name():
                return self.names.read(node)
            case ast.NamedExpr():
                value = self.code.copy(self.value(node.value))
                self.names.write(node.target, value, surely=False)
                return value
            case ast.Tuple() | ast.List():
                return self.display(node.elts, tuple if isinstance(node, ast.Tuple) else list)
            case ast.ListComp():
                return self.collected(node, list)
            case ast.BinOp():
                return binary(self.code, type(node.op), self.value(node.left), self.value(node.right))
            case ast.UnaryOp():
                return self._unary(node)
            case ast.BoolOp():
                return self._short_circuit(node, self.value)
            case ast.Compare():
                return self._chain(self.value(node.left), node.ops, node.comparators)
            case ast.IfExp():
                return self._conditional(node)
            case ast.Subscript(whole, ast.Slice() as bounds):
                part = self.shared_slice(whole, bounds)
                return sequences.concatenated(self.code, [part], part.kind) if part.kind in (list, Mixed) else part
            case ast.Subscript():
                return sequences.item_at(self.code, self.value(node.value, is_only_read=True), self.value(node.slice))
            case ast.Attribute():
                return self._field(node)
            case ast.Call():
                return self.call(node)
        raise self.refuse(node, _REMEDIES.get(type(node), "this kind of expression is not supported"))

    def display(self, nodes: list[ast.expr], kind: type) -> Sequence:
        """Make a tuple or a list of some items, of which some may have stars."""
        return sequences.concatenated(self.code, self.parts(nodes), kind)

    def parts(self, nodes: list[ast.expr]) -> list[Sequence]:
        """Return a sequence for each item of a display or each argument of a call."""
        parts: list[Sequence] = []
        for number, node in enumerate(nodes, 1):
            if isinstance(node, ast.Starred):
                may_change = any(isinstance(part, ast.Call) for later in nodes[number:] for part in ast.walk(later))
                parts.append(self.collected(node.value, tuple if may_change else None))
            else:
                parts.append(Row((self.value(node),)))
        return parts

    def bounds(self, node: ast.Slice) -> sequences.Bounds:
        lower, upper, step = (self.number(part) if part else None for part in (node.lower, node.upper, node.step))
        return lower, upper, step

    def shared_slice(self, whole: ast.expr, bounds: ast.Slice) -> Sequence:
        """Return a slice that may share the memory of a list."""
        sequence = sequences.as_sequence(self.code, self.value(whole, is_only_read=True))
        return sequences.sliced(self.code, sequence, self.bounds(bounds))

    def _field(self, node: ast.Attribute) -> Value:
        whole = self.value(node.value)
        if isinstance(whole, Nothing):
            return whole
        fields = getattr(whole.kind, "_fields", ()) if isinstance(whole, Row) else ()
        if not isinstance(whole, Row) or node.attr not in fields:
            raise self.refuse(node, "read only the fields of named tuples", f", an attribute of {noun_for(whole)}")
        return whole.items[fields.index(node.attr)]

    def _unary(self, node: ast.UnaryOp) -> Word:
        if isinstance(node.op, ast.Not):
            return negation(self.code, self.test(node.operand))
        word = full_width(self.code, self.number(node.operand))
        if isinstance(node.op, ast.USub):
            return arithmetic(self.code, ast.Sub, 0, word)
        return arithmetic(self.code, ast.BitXor, word, -1) if isinstance(node.op, ast.Invert) else word

    def _short_circuit(self, node: ast.BoolOp, evaluate: Callable[[ast.expr], Value]) -> Value:
        first = evaluate(node.values[0])
        answer = new_slot(self.code, node, first)
        store(self.code, answer, first, "this choice")
        for operand in node.values[1:]:
            so_far = truth(self.code, answer.variables)
            with self.code.block(f"if {so_far}" if isinstance(node.op, ast.And) else f"if not {so_far}"):
                store(self.code, answer, evaluate(operand), "this choice")
        return answer.variables

    def _conditional(self, node: ast.IfExp) -> Value:
        with self.code.block(f"if {self.test(node.test)}"):
            first = self.value(node.body)
            answer = new_slot(self.code, node, first)
            store(self.code, answer, first, "this choice")
        with self.code.block("else"):
            store(self.code, answer, self.value(node.orelse), "this choice")
        return answer.variables

    def _chain(self, left: Value, operators: list[ast.cmpop], operands: list[ast.expr]) -> Word:
        """Translate a chain such as `a < b < c`, which evaluates c only if a < b."""
        if isinstance(operators[0], ast.In | ast.NotIn):
            if operators[1:]:
                raise self.code.refuse("a comparison that goes on after `in`", "split it with `and`")
            found = self.contains(operands[0], left)
            return found if isinstance(operators[0], ast.In) else negation(self.code, found)
        if isinstance(operators[0], ast.Is | ast.IsNot):
            raise self.code.refuse("`is`", "compare with `==`, and let an int stand for None")
        right = self.value(operands[0])
        answer, rest = self._compare(operators[0], left, right), left
        if operators[1:]:
            answer = self.code.let(answer)
            with self.code.block(f"if {answer}"):
                rest = self._chain(right, operators[1:], operands[1:])
                self.code.write(f"{answer} = {rest}")
        return marked_comparison(answer, left, right, rest)

    def _compare(self, operator: ast.cmpop, a: Value, b: Value) -> Word:
        if isinstance(operator, ast.Eq | ast.NotEq):
            answer = equal(self.code, a, b)
        elif isinstance(operator, ast.Lt | ast.GtE):
            answer = less(self.code, a, b)
        else:
            answer = less(self.code, b, a)
        return answer if isinstance(operator, ast.Eq | ast.Lt | ast.Gt) else negation(self.code, answer)

    def assign(self, target: ast.expr, value: Value, fixed: Fixed | None = None) -> None:
        """Assign a value that is a copy, so that assigning to one target cannot change what the next one gets."""
        match target:
            case ast.Name():
                self.names.write(target, value, fixed)
            case ast.Tuple(targets) | ast.List(targets):
                self._unpack(targets, value, fixed)
            case ast.Subscript(whole, ast.Slice() as bounds):
                sequences.set_slice(self.code, self.value(whole), self.bounds(bounds), value)
            case ast.Subscript(whole, index):
                sequences.set_item(self.code, self.value(whole), self.value(index), value)
            case _:
                raise self.refuse(target, "assign only to names and to the items of lists", " as a target")

    def _unpack(self, targets: list[ast.expr], value: Value, fixed: Fixed | None) -> None:
        star = next((at for at, target in enumerate(targets) if isinstance(target, ast.Starred)), None)
        if star is None:
            items = sequences.unpacked(self.code, value, len(targets))
        else:
            items, fixed = sequences.unpacked_around(self.code, value, star, len(targets) - 1 - star, list), None
        for position, (target, item) in enumerate(zip(targets, items, strict=True)):
            self.assign(
                target.value if isinstance(target, ast.Starred) else target, item, fixed and fixed.item(position)
            )
