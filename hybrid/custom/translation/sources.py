"""Finding the source of a user's function, and what its names stand for."""

import ast
import builtins
import copy
import linecache
import os
import warnings
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from hybrid.custom.definition import Place

Source = ast.FunctionDef | ast.Lambda


def _all_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _all_code(constant)


def _is_stale(code: CodeType, tree: ast.Module) -> bool:
    """Whether the file was edited after it was loaded. A notebook's cell cannot be, and pytest rewrites asserts."""
    if not os.path.isfile(code.co_filename) or "@pytest_ar" in code.co_names:
        return False
    return code not in _all_code(compile(tree, code.co_filename, "exec", dont_inherit=True))


def _is_source(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first_line = node.decorator_list[0].lineno if node.decorator_list else node.lineno
        return (node.name, first_line) == (code.co_name, code.co_firstlineno)
    return isinstance(node, ast.Lambda) and ("<lambda>", node.lineno) == (code.co_name, code.co_firstlineno)


def source_of(function: FunctionType) -> Source:
    code, place = function.__code__, Place.of(function.__code__)
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    if not text:
        raise place.error(f"cannot compile {code.co_name}, whose source is not kept: put it in a file or a notebook")
    try:
        with warnings.catch_warnings(action="ignore"):  # they were given when it was loaded
            tree = ast.parse(text)
            is_stale = _is_stale(code, tree)
    except SyntaxError:
        is_stale = True
    if is_stale:
        raise place.error(f"the file has changed since {code.co_name} was loaded from it: load it again")
    found = [node for node in ast.walk(tree) if isinstance(node, Source) and _is_source(node, code)]
    if len(found) != 1:
        raise place.error(f"cannot compile {code.co_name}: write it as a `def` on lines of its own")
    return found[0]


def statements_of(source: Source) -> list[ast.stmt]:
    """Without the docstring."""
    if isinstance(source, ast.Lambda):
        return [ast.copy_location(ast.Return(source.body), source)]
    return source.body if ast.get_docstring(source) is None else source.body[1:]


def essence(source: Source) -> str:
    """The text of a function without its comments, layout, docstring, decorators and messages."""
    statements = copy.deepcopy(statements_of(source))
    for node in (node for statement in statements for node in ast.walk(statement)):
        if isinstance(node, ast.Assert):
            node.msg = None
        elif isinstance(node, ast.Raise):
            node.exc = node.cause = None
    parameters = [node.arg for node in ast.walk(source.args) if isinstance(node, ast.arg)]
    return "\n".join([" ".join(parameters), *map(ast.unparse, statements)])


def outer_object(function: FunctionType, name: str) -> Any:
    """What a name that is not local stands for. Raises LookupError if there is none."""
    if name in function.__code__.co_freevars:
        cell = (function.__closure__ or ())[function.__code__.co_freevars.index(name)]
        try:
            return cell.cell_contents
        except ValueError:
            raise LookupError(name) from None
    return function.__globals__[name] if name in function.__globals__ else vars(builtins)[name]
