"""This module computes the digest that earlier releases gave a user's function, so that their checkpoints resume."""

import ast
import copy
import enum
from typing import Any

import xxhash

from hybrid.custom.translation.record import Record
from hybrid.custom.translation.sources import Source, parameters_of, statements_of


class NoOldDigest(Exception):
    """An earlier release could not run this function, or its digest did not tell the function from another."""


def old_digest_of(record: Record) -> str:
    """Hash a record that was made without the interpreter's help."""
    facts = {f"{ast.unparse(node)} = {_described(thing)}" for node, thing in record.objects.items()}
    defaults: dict[str, str] = {}
    for call in record.calls:
        if call.callee is None:
            raise NoOldDigest
        facts.add(f"{ast.unparse(call.node.func)} = {old_digest_of(call.callee)}")
        for position, thing in call.defaults.items():
            name = f"{call.callee.function.__name__}'s {parameters_of(call.callee.source)[position].arg}"
            if defaults.setdefault(name, _described(thing)) != _described(thing):
                raise NoOldDigest  # Two helpers of one name could have swapped their defaults unnoticed.
    facts |= {f"{name} = {value}" for name, value in defaults.items()}
    return xxhash.xxh3_128_hexdigest("\n".join([_text(record.source), *sorted(facts)]).encode())


def _described(thing: Any) -> str:
    return getattr(thing, "__name__", "") if callable(thing) else repr(_canonical(thing))


def _canonical(thing: Any) -> Any:
    if type(thing) in (int, bool) or isinstance(thing, enum.IntEnum):
        return int(thing)
    if type(thing) not in (tuple, list):
        raise NoOldDigest
    return type(thing)(map(_canonical, thing))


def _text(source: Source) -> str:
    """Write a function without its comments, layout, docstring, decorators and messages."""
    statements = copy.deepcopy(statements_of(source))
    for node in (node for statement in statements for node in ast.walk(statement)):
        if isinstance(node, ast.Assert):
            node.msg = None
        elif isinstance(node, ast.Raise):
            node.exc = node.cause = None
    parameters = [node.arg for node in ast.walk(source.args) if isinstance(node, ast.arg)]
    return "\n".join([" ".join(parameters), *map(ast.unparse, statements)])
