"""This module records each piece of code and each value that the translator reads, and hashes that record.

The hash is a part of a problem's identity, which checkpoints store. So it must not depend on comments, on the names of
files and variables, or on the version of hybrid or Python, and the text that is hashed here must never change.
"""

import ast
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, NamedTuple

import xxhash

from hybrid.custom.translation.constants import is_from_numpy
from hybrid.custom.translation.sources import Source, parameters_of, statements_of


class Call(NamedTuple):
    """This records a call of a helper, or of a class of named tuples, which has no `callee` to record."""

    node: ast.Call
    callee: "Record | None"
    keywords: dict[str, int]  # This gives the position of the parameter that each keyword names.
    defaults: dict[int, Any]  # This gives the default value that was used for each position.


@dataclass(eq=False)
class Record:
    """A record lists what the translator has read for one call of one function."""

    function: FunctionType
    source: Source
    statements: set[ast.stmt] = field(default_factory=set)  # These were translated. No other can be reached.
    objects: dict[ast.expr, Any] = field(default_factory=dict)  # These came from outside, or from the interpreter.
    calls: list[Call] = field(default_factory=list)


def digest_of(record: Record, params: dict[str, Any]) -> str:
    """Hash a function, with all that it reads and calls, and the values of its parameters in their order."""
    return _hashed([_Tokens(record, {}).digest(), object_digest(tuple(params.values()))])


def _hashed(tokens: Iterable[object]) -> str:
    digest = xxhash.xxh3_128()
    for token in tokens:
        digest.update(f"{token} ".encode())
    return digest.hexdigest()


class _Tokens:
    """This writes a syntax tree as tokens, with what was read in place of its name, and variables as numbers."""

    _IGNORED = ("ctx", "kind", "type_comment")  # These fields of a node do not affect what it does.

    def __init__(self, record: Record, digests: dict[int, str]) -> None:
        self._record = record
        self._digests = digests  # These are by id, so that a large table is hashed once, however many lines read it.
        self._numbers = {parameter.arg: number for number, parameter in enumerate(parameters_of(record.source))}

    def digest(self) -> str:
        given = self._record.source.args
        signature = len(given.posonlyargs) + len(given.args), bool(given.vararg), len(given.kwonlyargs)
        return _hashed([signature, *self._of_block(statements_of(self._record.source))])

    def _of_object(self, thing: Any) -> str:
        if id(thing) not in self._digests:
            self._digests[id(thing)] = object_digest(thing)
        return self._digests[id(thing)]

    def _of_call(self, call: Call) -> str:
        body = _Tokens(call.callee, self._digests).digest() if call.callee else ""
        defaults = [(position, self._of_object(thing)) for position, thing in call.defaults.items()]
        return _hashed([body, ascii(sorted(call.keywords.items())), defaults])

    def _of_block(self, statements: list[ast.stmt]) -> Iterator[str]:
        is_lambda = isinstance(self._record.source, ast.Lambda)  # Its one statement is made anew on each request.
        for statement in statements:
            if is_lambda or statement in self._record.statements:
                yield from self._of_statement(statement)

    def _of_statement(self, node: ast.stmt) -> Iterator[str]:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.AnnAssign(target, _, ast.expr() as value):
                yield from self._of(ast.Assign([target], value))
            case ast.Assert(test):
                yield from self._of(ast.Assert(test, None))
            case ast.Raise():
                yield "Raise"
            case _:
                yield from self._of(node)

    def _of(self, node: Any) -> Iterator[str]:
        if isinstance(node, ast.expr) and node in self._record.objects:
            yield f"<{self._of_object(self._record.objects[node])}>"
            yield from sorted({self._of_call(call) for call in self._record.calls if call.node.func is node})
        elif isinstance(node, ast.Constant):
            yield f"<{object_digest(node.value)}>" if isinstance(node.value, int) else ascii(node.value)
        elif isinstance(node, ast.Name):
            yield f"v{self._numbers.setdefault(node.id, len(self._numbers))}"
        elif isinstance(node, ast.AST):
            yield f"{type(node).__name__}("
            for name, value in sorted(ast.iter_fields(node)):
                if value and name not in self._IGNORED:  # A field that a later Python adds is empty in today's code.
                    yield from self._of_field(name, value)
            yield ")"
        else:
            yield ascii(node)

    def _of_field(self, name: str, value: Any) -> list[str]:
        if not isinstance(value, list):
            return [f"{name}=", *self._of(value)]
        is_block = isinstance(value[0], ast.stmt)
        tokens = [*self._of_block(value)] if is_block else [token for item in value for token in self._of(item)]
        return [f"{name}=[", *tokens, "]"] if tokens else []


def object_digest(thing: Any) -> str:
    """Hash a constant, or a function that the translator knows by its name."""
    return _hashed(_object_tokens(thing))


_CHUNK = 4096  # A long table is hashed this many items at a time, to save time without taking memory.


def _object_tokens(thing: Any) -> Iterator[str]:
    if isinstance(thing, FunctionType):
        yield "helper"  # Its code is hashed with the call.
    elif callable(thing):
        yield " ".join(["fields", *thing._fields]) if hasattr(thing, "_fields") else thing.__name__
    elif not isinstance(thing, tuple | list) and not getattr(thing, "ndim", 0):
        yield str(int(thing))
    else:
        kind = "array" if is_from_numpy(thing) else "list" if isinstance(thing, list) else "tuple"
        yield " ".join([kind, *getattr(thing, "_fields", ()), "("])
        items = iter(thing)
        while chunk := list(itertools.islice(items, _CHUNK)):
            if set(map(type, chunk)) == {int}:
                yield " ".join(map(str, chunk))
            else:
                yield from (token for item in chunk for token in _object_tokens(item))
        yield ")"
