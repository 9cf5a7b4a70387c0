"""This module translates calls: it binds their arguments, and calls the user's helpers as subroutines."""

import abc
import ast
import inspect
from types import FunctionType
from typing import Any, NamedTuple

from hybrid.custom.definition import Child, Total
from hybrid.custom.translation.code import Code
from hybrid.custom.translation.constants import is_named_tuple
from hybrid.custom.translation.expressions import ITERATORS
from hybrid.custom.translation.interpreter import Fixed
from hybrid.custom.translation.library import FORMS, Library
from hybrid.custom.translation.record import Call, Record
from hybrid.custom.translation.sequences import concatenated, unpacked, unpacked_around
from hybrid.custom.translation.values import Row, Span, Value, listed, words_of


class Argument(NamedTuple):
    value: Value
    fixed: Fixed | None = None


class Subroutine(NamedTuple):
    """This is a function that has been translated for the arguments of one call."""

    name: str
    answer: Value | None  # This is the shape of what it returns.
    allocates: bool
    record: Record


class Calls(Library):
    @abc.abstractmethod
    def subroutine(self, function: FunctionType, arguments: list[Argument]) -> Subroutine: ...

    def call(self, node: ast.Call) -> Value:
        callee = self.callee(node)
        if callee is None and isinstance(node.func, ast.Attribute):
            return self.method(node, self.value(node.func.value), node.func.attr)
        if any(callee is known for known in FORMS):
            return self.builtin(callee, node)
        if is_named_tuple(callee):
            arguments, call = self._with_defaults(callee, node)
            self.record.calls.append(call)
            return Row(tuple(argument.value for argument in arguments), callee)
        if not isinstance(callee, FunctionType) or inspect.isgeneratorfunction(callee):
            raise self.refuse(node, _remedy_for(callee))
        if (value := self.call_helper(callee, node)) is None:
            raise self.refuse(node, "let the helper return a value")
        return value

    def call_helper(self, function: FunctionType, node: ast.Call) -> Value | None:
        arguments, call = self._with_defaults(function, node)
        subroutine = self.subroutine(function, arguments)
        self.record.calls.append(call._replace(callee=subroutine.record))
        self.code.allocations += subroutine.allocates
        return write_call(self.code, subroutine, arguments)

    def _with_defaults(self, callee: Any, node: ast.Call) -> tuple[list[Argument], Call]:
        """Return an argument for each of the callee's parameters, and the record of how they were bound."""
        given, arguments = self.bound(callee, node), list[Argument]()
        call = Call(node, None, {}, {})
        for position, (name, parameter) in enumerate(_signature(callee).parameters.items()):
            if parameter.kind == parameter.VAR_KEYWORD:
                raise self.refuse(node, "give the helper no `**` parameter, and no decorator that adds one")
            if any(keyword.arg == name for keyword in node.keywords):
                call.keywords[name] = position
            if name not in given:
                call.defaults[position] = parameter.default
                value = self.constant(ast.Name(name), parameter.default)
                given[name] = Argument(value, self.names.fixed_object(parameter.default))
            arguments.append(given[name])
        return arguments, call

    def bound(self, callee: Any, node: ast.Call) -> dict[str, Argument]:
        """Evaluate a call's arguments, and return them by the names of the parameters that take them."""
        if any(keyword.arg is None for keyword in node.keywords):
            raise self.refuse(node, "give each keyword on its own, with no `**`")
        signature = _signature(callee)
        rest = [name for name, each in signature.parameters.items() if each.kind == each.VAR_POSITIONAL]
        positional, extra = self._positional(signature, node, bool(rest))
        keywords = {
            str(each.arg): Argument(self.value(each.value), self.names.fixed(each.value)) for each in node.keywords
        }
        try:
            given = dict(signature.bind(*positional, **keywords).arguments)
        except TypeError as error:
            raise self.refuse(node, f"check its arguments ({error})") from None
        for name in rest:
            values = Row(tuple(argument.value for argument in given.get(name, ())))
            given[name] = Argument(concatenated(self.code, [values, *extra], tuple))
        return given

    def _positional(
        self, signature: inspect.Signature, node: ast.Call, takes_rest: bool
    ) -> tuple[list[Argument], list[Span]]:
        """Return the positional arguments. A last `*items` of unknown length may leave a span for a `*` parameter."""
        arguments: list[Argument] = []
        for argument, part in zip(node.args, self.parts(node.args), strict=True):
            if isinstance(part, Row):
                arguments += [Argument(item, self.names.fixed(argument)) for item in part.items]
                continue
            by_keyword = {keyword.arg for keyword in node.keywords}
            by_position = [each for each in signature.parameters.values() if each.kind <= each.POSITIONAL_OR_KEYWORD]
            unfilled = [each for each in by_position[len(arguments) :] if each.name not in by_keyword]
            if argument is not node.args[-1] or any(each.default is not each.empty for each in unfilled):
                raise self.refuse(node, "the length after `*` varies, so pass the sequence as one argument")
            if not takes_rest:
                return [*arguments, *map(Argument, unpacked(self.code, part, len(unfilled)))], []
            *first, rest = unpacked_around(self.code, part, len(unfilled), 0, tuple)
            assert isinstance(rest, Span)
            return [*arguments, *map(Argument, first)], [rest]
        return arguments, []


def write_call(code: Code, subroutine: Subroutine, arguments: list[Argument]) -> Value | None:
    words = [word for argument in arguments for word in words_of(argument.value)]
    call = f"{subroutine.name}({', '.join(map(str, ['work', *words]))})"
    answer = None if subroutine.answer is None else code.variables(subroutine.answer)
    code.write(f"{listed(answer)} = {call}" if answer is not None and words_of(answer) else call)
    return answer


def _signature(callee: Any) -> inspect.Signature:
    return inspect.signature(callee, follow_wrapped=False)


def _remedy_for(callee: Any) -> str:
    """Say what to do about a call that cannot be compiled."""
    if callee is None:
        return "call a helper by its name"
    if callee is Total or callee is Child:
        return "yield it where it is made"
    if callee is print:
        return "take it out, or debug with `plain`"
    if inspect.isgeneratorfunction(callee):
        return "use a helper that yields with `yield from`, or let it return a tuple"
    if any(callee is known for known in ITERATORS):
        return "it cannot be kept, so loop over it here or put it in `tuple`"
    if isinstance(callee, type) and issubclass(callee, tuple):
        return "use a class of named tuples with no operators of its own"
    return (
        "it is not an undecorated helper or a built-in that compiles, "
        "so its arguments may depend only on n and the parameters"
    )
